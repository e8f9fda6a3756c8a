"""A configuration, and texts that may quote it, with every secret taken out."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin
from urllib.parse import quote, unquote

from pydantic import BaseModel, Secret, SecretBytes, SecretStr

from service.config.models import Config

MASK = "***"
SECRET_NAME = re.compile(
    r"pass(?:word|wd|phrase)|token|secret|credential|authorization|api[_-]?key", re.IGNORECASE
)
# Some brokers take a token as the user's name. Any argument of a command may be a password.
_LOGINS, _COMMANDS = ("username",), ("command", "relay")
_SECRET_TYPES = (SecretStr, SecretBytes, Secret)
_OPTION = re.compile(r"-\w|--[a-z-]+")
_SHORT = 4
# Each matches only where a word starts, so that a long line takes linear time.
_IN_TEXT = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(://)(\S{1,1000})(?=@)",
        r"((?<![^\s'\"=(]))([^\s'\"=(:]{1,200}:(?!//)\S{1,1000})(?=@)",
        # A webhook's path is its key.
        r"(\b(?:http|ws)s?://[^\s/?#]+/)([^\s'\"]+)",
        r"(://[^\s?#]{1,1000}[?#])([^\s'\"]+)",
        rf"((?:{SECRET_NAME.pattern})['\"]?(?: ?=|:(?= ?['\"]|\S)) ?)('[^'\n]*'|\"[^\"\n]*\"|\S+)",
        r"(\b(?:authorization: \w+|bearer) )(\S+)",
    )
]


@dataclass(frozen=True, slots=True)
class Redacted:
    document: Any
    secrets: frozenset[str]
    """What was taken out, for `scrub`."""


def redact(document: Any, model: type[BaseModel] = Config) -> Redacted:
    """`document` is a model's instance, or tables as they were read, which need not be valid.

    A key is secret if its type in `model` is, if its name says so, or if `model` does not know it:
    it may be a misspelt password. Every other text loses the credentials of its URLs.
    """
    secrets: set[str] = set()

    def hide(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: hide(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [hide(each) for each in value]
        if value is None or isinstance(value, bool):
            return value
        secrets.add(str(value.get_secret_value() if isinstance(value, _SECRET_TYPES) else value))
        return MASK

    def hide_arguments(command: Any) -> Any:
        if isinstance(command, str):
            secrets.update(word for word in command.split()[1:] if not _OPTION.fullmatch(word))
        if not isinstance(command, list | tuple):
            return hide(command)
        words = []
        for place, word in enumerate(map(str, command)):
            plain = _OPTION.fullmatch(word) if place else re.fullmatch(r"[\w./-]+", word)
            secrets.update([] if plain else re.split(r"[\s=]", word)[1:])
            words.append(word if plain else hide(word))
        return words

    def walk(value: Any, types: list[Any], key: str = "") -> Any:
        secret_type = any((get_origin(each) or each) in _SECRET_TYPES for each in types)
        if not types or secret_type or key in _LOGINS or SECRET_NAME.search(key):
            return hide(value)
        if key in _COMMANDS:
            return hide_arguments(value)
        if isinstance(value, BaseModel):
            value = dict(value)
        if isinstance(value, Mapping):
            models = [each for each in types if not get_origin(each) and _is_model(each)]
            return {
                name: walk(each, _field_types(models, name), name)
                if models
                else walk(each, _items(types, True))
                for name, each in value.items()
            }
        if isinstance(value, list | tuple):
            return [walk(each, _items(types, False)) for each in value]
        if value is None or isinstance(value, int | float):
            return value
        # A notification's address in place of its table or its file: any part of it may be the key.
        tables = all(get_origin(each) is dict or _is_model(each) for each in types)
        if "://" in str(value) and (tables or key == "url_file"):
            return hide(value)
        for pattern in _IN_TEXT:
            for found in pattern.finditer(str(value)):
                secrets.update([found[2], found[2].partition(":")[2]])
        return scrub(str(value))

    return Redacted(walk(document, [model]), frozenset(secrets - {""}))


def scrub(text: str, secrets: Iterable[str] = ()) -> str:
    """`text` without `secrets`, however they were quoted, or anything that looks like a credential."""
    forms = {
        form
        for secret in secrets
        for form in (
            secret,
            repr(secret)[1:-1],
            json.dumps(secret)[1:-1],
            quote(secret, "", errors="replace"),
            unquote(secret),
        )
        if form.strip()
    }
    for form in sorted(forms, key=len, reverse=True):
        # A short one is part of many innocent words and numbers.
        text = (
            re.sub(rf"(?<![\w.]){re.escape(form)}(?!\.?\w)", MASK, text)
            if len(form) < _SHORT
            else text.replace(form, MASK)
        )
    for pattern in _IN_TEXT:
        text = pattern.sub(rf"\1{MASK}", text)
    return text


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif getattr(origin, "__name__", "") in ("Union", "UnionType"):
        for argument in arguments:
            yield from _alternatives(argument)
    else:
        yield annotation


def _field_types(models: list[type[BaseModel]], name: str) -> list[Any]:
    fields = [model.model_fields[name] for model in models if name in model.model_fields]
    return [each for field in fields for each in _alternatives(field.annotation)]


def _items(types: list[Any], table: bool) -> list[Any]:
    """The types of a table's values, or of a list's items."""
    holders = [each for each in types if get_origin(each) in ((dict, Mapping) if table else (list, tuple))]
    return [
        item for each in holders for argument in get_args(each)[table:] for item in _alternatives(argument)
    ]
