"""The file by which the active alarms and their acknowledgements outlast a restart."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from service.config.secrets import read_secret
from service.core.alarms import Alarm
from service.core.files import replace_file, sync

FILE = "alarms.json"
_MAX_BYTES = 1 << 24


class Kept(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1]
    active: list[Alarm]
    watches: dict[str, str]
    """By rule, what it watched: a rule that keeps only its name does not keep its alarm."""


def load(path: Path) -> Kept | None:
    """None if there is no file. Raises InputError or ValueError for one that cannot be used."""
    if not path.exists():
        return None
    return Kept.model_validate(json.loads(read_secret(FILE, path, _MAX_BYTES)))


def save(path: Path, kept: Kept) -> None:
    replace_file(path, kept.model_dump_json().encode())
    # Until its folder is on the disk, a power cut brings the old file back.
    sync(path.parent)
