"""The report's language. A text is written in English, which is also its key in `locales`."""

from __future__ import annotations

import tomllib
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from service.errors import InputError

LANGUAGES = ("en", "pt-BR")
LANGUAGE: ContextVar[str] = ContextVar("language", default="en")
_DECIMAL_COMMA = str.maketrans(".,", ",.")


def find_language(name: str) -> str:
    for language in LANGUAGES:
        if name.lower().replace("_", "-") in (language.lower(), language[:2]):
            return language
    raise InputError(f"--language should be {' or '.join(LANGUAGES)}, not {name!r}")


@cache
def translations(language: str) -> dict[str, str]:
    if language == "en":
        return {}
    return tomllib.loads((Path(__file__).with_name("locales") / f"{language}.toml").read_text("utf-8"))


def number(value: float, form: str = "g") -> str:
    text = format(value, form)
    return text if LANGUAGE.get() == "en" else text.translate(_DECIMAL_COMMA)


class _Local(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return number(value, format_spec) if isinstance(value, int | float) else format(value, format_spec)


def say(text: str, /, **values: object) -> str:
    """Users' words go in `values`, where they are neither translated nor taken for a template."""
    text = translations(LANGUAGE.get()).get(text, text)
    return _Local().vformat(text, (), values) if values else text


def counted(count: int, one: str, many: str) -> str:
    return f"{number(count, ',')} {say(one if count == 1 else many)}"


def later(text: str) -> str:
    """Marks a text that goes through `say` when it is used, so that the tests ask for its translation."""
    return text
