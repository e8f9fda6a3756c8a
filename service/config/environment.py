"""Overrides from the environment: PQMETER_SECTION__KEY."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from service.config.models import DEFAULT_CIRCUIT, Config
from service.config.mqtt import PASSWORD_KEYS
from service.errors import InputError

PREFIX = "PQMETER_"
NAMED_TABLES = (("circuits",), ("calibration",), ("alarms",), ("notify",), ("source", "phasors"))
"""Their keys are the user's own names, in which case matters."""

KeyPath = tuple[str, ...]


def override(document: dict[str, Any], environment: Mapping[str, str]) -> dict[KeyPath, str]:
    """Write the overrides into `document`, and return the variable behind each key that was set."""
    origins = {}
    mqtt = document.get("mqtt")
    user = mqtt.get("username") if isinstance(mqtt, dict) else None
    for variable in sorted(environment, key=_order):
        words = variable.removeprefix(PREFIX).split("__")
        if not variable.startswith(PREFIX) or (
            len(words) == 1 and words[0].lower() not in Config.model_fields
        ):
            continue
        table = document
        path: KeyPath = ()
        for word in words[:-1]:
            path += (_key(word, path, table, document, variable),)
            if path[-1] not in table:
                origins[path] = variable
            table = table.setdefault(path[-1], {})
            if not isinstance(table, dict):
                raise InputError(f"{variable}: {'.'.join(path)} is not a table")
        path += (_key(words[-1], path, table, document, variable),)
        text = environment[variable]
        table[path[-1]] = text if path == ("mqtt", "password") else _value(text)
        origins[path] = variable
    if isinstance(mqtt, dict):
        _drop_replaced_password(mqtt, user, origins)
    return origins


def _drop_replaced_password(mqtt: dict[str, Any], user: Any, origins: Mapping[KeyPath, str]) -> None:
    """The file's password gives way to the environment's, and is never sent under another user's name."""
    from_file = [key for key in PASSWORD_KEYS if ("mqtt", key) not in origins]
    replaced = any(mqtt.get(key) for key in PASSWORD_KEYS if key not in from_file)
    if replaced or (user and mqtt.get("username") != user):
        for key in from_file:
            mqtt.pop(key, None)


def _order(variable: str) -> tuple[bool, str]:
    # Calibration comes last, since it takes its spelling from the circuits' channels.
    return variable.upper().startswith(f"{PREFIX}CALIBRATION"), variable.upper()


def _key(word: str, parent: KeyPath, table: dict[str, Any], document: dict[str, Any], variable: str) -> str:
    """The key that a word of a variable's name stands for."""
    if parent not in NAMED_TABLES:
        return word.lower()
    known = set(table)
    if parent != ("circuits",):
        known.update(_channel_names(document))
    elif not known:
        known = {DEFAULT_CIRCUIT}
    if word in known:
        return word
    matches = sorted(name for name in known if _as_in_shell(name) == _as_in_shell(word))
    if len(matches) > 1:
        raise InputError(f"{variable} could mean {' or '.join(matches)}: write the name exactly")
    return matches[0] if matches else word


def _channel_names(document: dict[str, Any]) -> Iterable[str]:
    def values(table: Any) -> Iterable[Any]:
        return table.values() if isinstance(table, dict) else ()

    for circuit in values(document.get("circuits")):
        if isinstance(circuit, dict):
            yield from (name for name in values(circuit.get("channels")) if isinstance(name, str))


def _as_in_shell(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "_", name.upper())


def _value(text: str) -> Any:
    """A list or table in TOML or JSON. Anything else stays text, which the key's type converts."""
    if text.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return text
