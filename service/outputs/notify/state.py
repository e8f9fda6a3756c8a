"""The file in which notifications wait across a restart. It has the addresses' names, and no address."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from service.config.secrets import read_secret
from service.core.files import replace_file
from service.errors import InputError
from service.outputs.notify.notices import Notice

log = logging.getLogger(__name__)

FILE = "notifications.json"
_MAX_BYTES = 1 << 24


class Saved(BaseModel):
    raised: list[Notice] = []
    waiting: list[Notice] = []


class _File(BaseModel):
    format: Literal[1]
    addresses: dict[str, Saved]


def load(path: Path) -> dict[str, Saved]:
    try:
        if path.exists():
            return _File.model_validate_json(read_secret(FILE, path, _MAX_BYTES)).addresses
    except (InputError, OSError, ValueError):
        log.warning("cannot use %s: the notifications that waited in it are lost", path)
    return {}


def save(path: Path, addresses: dict[str, Saved]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, _File(format=1, addresses=addresses).model_dump_json().encode())
