"""What this machine remembers of a data folder, in memory, until it reboots.

A copy or a snapshot takes back everything on the disk, but not this. It costs no flash, so it
follows every commit.
"""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from service.core.digest import digest
from service.core.streams import Stream
from service.journal.books import Book
from service.journal.state import State, Totals, as_rows, from_rows


@dataclass(frozen=True, slots=True)
class Memory:
    token: str
    """Of the last saved state."""
    seqs: dict[Stream, int]
    stored: dict[Stream, int]
    energy: Totals
    books: dict[str, Book]
    database: str | None


class Witness:
    """The meter runs as well without one, so it raises nothing."""

    def __init__(self, folder: Path) -> None:
        name = digest(os.fsencode(os.path.realpath(folder)))[:16]
        place = os.environ.get("RUNTIME_DIRECTORY", "/dev/shm").partition(":")[0]
        self.path = Path(place) / f"pqmeter-{os.geteuid()}-{name}"

    def recall(self) -> Memory | None:
        with suppress(OSError, ValueError, TypeError), os.fdopen(self._open(os.O_RDONLY), "rb") as file:
            token, seqs, stored, *rest = json.loads(file.readline())
            return Memory(token, from_rows(seqs), from_rows(stored), *rest)
        return None

    def keep(self, token: str, state: State) -> None:
        kept = token, as_rows(state.seqs), as_rows(state.stored), state.energy, state.books, state.database
        line = json.dumps(kept) + "\n"
        with suppress(OSError), os.fdopen(self._open(os.O_WRONLY | os.O_CREAT), "wb", buffering=0) as file:
            file.write(line.encode())

    def _open(self, flags: int) -> int:
        # Any user may make a file there.
        descriptor = os.open(self.path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
        if os.fstat(descriptor).st_uid != os.geteuid():
            os.close(descriptor)
            raise PermissionError(self.path)
        return descriptor


def boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None
