"""A configuration key by key, in a form that can be compared and published."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from service.config import Config
from service.config.redaction import redact
from service.config.secrets import read_secret
from service.core.audit import Change
from service.core.digest import digest
from service.daemon.reloadable import KeyPath
from service.errors import InputError

_FILE_BYTES = 1 << 20


class Setting(NamedTuple):
    shown: Any
    """With no secret in it."""
    digest: str
    """Of the true value, and of the content of a `_file`. It is never published: it could be guessed at."""


Settings = dict[KeyPath, Setting]
_UNSET = Setting(None, "")


def settings_of(config: Config, salt: str) -> Settings:
    """The keys that have a value. It reads files, so call it off the event loop."""
    return dict(_walk(config, redact(config).document, (), salt))


def config_hash(settings: Settings) -> str:
    """Of the shown values alone: one of the secrets too would let anyone test guesses at them."""
    shown = sorted((key, json.dumps(setting.shown, sort_keys=True)) for key, setting in settings.items())
    return digest(json.dumps(shown).encode())[:16]


def differing(old: Settings, new: Settings) -> list[KeyPath]:
    return [key for key in old | new if old.get(key, _UNSET).digest != new.get(key, _UNSET).digest]


def changes(old: Settings, new: Settings, *, applied: bool = True) -> list[Change]:
    return [
        Change(_dotted(key), old.get(key, _UNSET).shown, new.get(key, _UNSET).shown, applied)
        for key in differing(old, new)
    ]


def _walk(value: Any, shown: Any, key: KeyPath, salt: str) -> Iterator[tuple[KeyPath, Setting]]:
    if isinstance(value, BaseModel | Mapping) and isinstance(shown, Mapping):
        for name, part in dict(value).items():
            yield from _walk(part, shown[name], (*key, str(name)), salt)
    elif value is not None:
        content = json.dumps([salt, value], default=_plain).encode()
        if isinstance(value, Path) and key[-1].endswith(("_file", "ride_through")):
            # Whoever needs the file says so if it cannot be read.
            with suppress(InputError):
                content += read_secret(key[-1], value, _FILE_BYTES)
        yield key, Setting(shown, digest(content))


def _plain(value: Any) -> Any:
    if hasattr(value, "get_secret_value"):
        return value.get_secret_value()
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return dict(value) if isinstance(value, BaseModel) else str(value)


def _dotted(key: KeyPath) -> str:
    """As TOML writes it."""
    return ".".join(
        name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False) for name in key
    )
