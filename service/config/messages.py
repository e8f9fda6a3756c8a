"""Validation errors in the words of the configuration file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from service.config.environment import KeyPath


def explain(error: ValidationError, model: type[BaseModel], file: str, origins: Mapping[KeyPath, str]) -> str:
    """A line for each mistake: where it was written, the key, and what is wrong."""
    lines = []
    details = error.errors(include_url=False)
    # A file in another format has other keys, which are no mistakes.
    versioned = "format" in model.model_fields
    for detail in [each for each in details if versioned and each["loc"] == ("format",)] or details:
        path, siblings = _locate(model, detail["loc"])
        prefixes = (path[:length] for length in range(len(path), 0, -1))
        origin = next((origins[prefix] for prefix in prefixes if prefix in origins), file)
        lines.append(f"{origin}: {_describe(detail, path, siblings)}")
    return "\n".join(lines)


def _describe(detail: ErrorDetails, path: KeyPath, siblings: list[str]) -> str:
    key = ".".join(path)
    match detail["type"]:
        case "extra_forbidden":
            close = get_close_matches(path[-1].lower(), siblings, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(siblings)}"
            return f"unknown key {key}; {hint}"
        case "missing":
            return f"{key} is missing"
        case "union_tag_invalid":
            context = detail["ctx"]
            return f"{key}.driver = {context['tag']!r}: should be one of {context['expected_tags']}"
        case "model_type" | "dict_type" | "model_attributes_type":
            return f"{key} should be a table"
    reason = reason_of(detail)
    if isinstance(detail["input"], dict | list) or "[key]" in detail["loc"] or _secret(path, detail["input"]):
        return f"{key}: {reason}" if key else reason
    return f"{key} = {detail['input']!r}: {reason}"


def reason_of(detail: ErrorDetails) -> str:
    return detail["msg"].removeprefix("Value error, ").removeprefix("Input ")


def _secret(path: KeyPath, value: Any) -> bool:
    # A host is often pasted as a URL, with user:password@ in it.
    pasted = path[-1:] == ("host",) and "@" in str(value)
    address = path[:1] == ("notify",) and (path[-1] == "url" or "://" in str(value))
    return path[-1:] == ("password",) or pasted or address


def _locate(root: type[BaseModel], location: tuple[int | str, ...]) -> tuple[KeyPath, list[str]]:
    """The key's path without pydantic's own markers, and the keys that its table may have."""
    path: list[str] = []
    siblings: list[str] = []
    models: list[type[BaseModel]] = [root]
    for step in map(str, location):
        tagged = [model for model in models if step in _tags(model)] if len(models) > 1 else []
        if tagged:
            models = tagged
        elif step != "[key]":
            path.append(step)
            siblings = [key for model in models for key in model.model_fields]
            fields = [model.model_fields[step] for model in models if step in model.model_fields]
            # A step that is no field is a name or an index, under which the same models go on.
            if fields:
                models = list(_models_in(fields[0].annotation))
    return tuple(path), siblings


def _tags(model: type[BaseModel]) -> tuple[Any, ...]:
    field = model.model_fields.get("driver")
    return get_args(field.annotation) if field else ()


def _models_in(annotation: Any) -> Iterable[type[BaseModel]]:
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models_in(argument)
