"""The `audit` records of a run, and the file by which the next start knows what has changed."""

from __future__ import annotations

import asyncio
import json
import logging
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from service import version
from service.config import Config
from service.config.secrets import read_secret
from service.core.audit import Change, audit
from service.core.files import replace_file
from service.core.worker import Worker, wait_at_most
from service.daemon.recording import Deliver
from service.daemon.settings import Setting, Settings, changes, settings_of
from service.errors import Failure, InputError
from service.journal.journal import LONGEST_WAIT, Journal

log = logging.getLogger(__name__)

FILE = "last-run.json"
FORMAT = 1
DISK_TIMEOUT = 3.0
_MAX_BYTES = 1 << 24

T = TypeVar("T")


class Run(NamedTuple):
    version: str
    salt: str
    settings: Settings
    """Those in force."""
    stopped: bool = False


def load_run(path: Path) -> Run | None:
    """None if the file is missing, damaged or of another format."""
    with suppress(InputError, ValueError, LookupError, TypeError, RecursionError):
        saved = json.loads(read_secret(FILE, path, _MAX_BYTES))
        settings = {tuple(map(str, key)): Setting(shown, digest) for key, shown, digest in saved["settings"]}
        if saved["format"] == FORMAT:
            return Run(str(saved["version"]), str(saved["salt"]), settings, bool(saved["stopped"]))
    return None


def save_run(path: Path, run: Run) -> None:
    rows = [(key, *setting) for key, setting in run.settings.items()]
    text = json.dumps({"format": FORMAT, **run._asdict(), "settings": rows})
    # A weak password could be guessed from its digest, so nobody else may read it.
    replace_file(path, text.encode(), 0o600)


class AuditTrail:
    """Used on the event loop. With no journal it keeps no file, and a start names no changes."""

    def __init__(self, config: Config, deliver: Deliver, journal: Journal | None) -> None:
        self._config, self._deliver, self._journal = config, deliver, journal
        self._path = config.meter.data_dir / FILE
        self._disk = Worker("audit", capacity=2)
        self._last: Run | None = None
        self.run = Run(version(), os.urandom(16).hex(), {})

    async def open(self) -> None:
        """Call before the outputs read their files, so that a later change of one is not missed."""
        if self._journal is not None:
            self._last = await self._on_disk(load_run, self._path)
        salt = self._last.salt if self._last else self.run.salt
        settings = await asyncio.to_thread(settings_of, self._config, salt)
        self.run = self.run._replace(salt=salt, settings=settings)

    async def started(self) -> None:
        run, last = self.run, self._last
        detail, found = f"The meter started, with pqmeter {run.version}.", []
        if last is not None:
            found = changes(last.settings, run.settings)
            found += [Change("version", last.version, run.version)] * (last.version != run.version)
            detail += "" if last.stopped else " Its last run did not stop in good order."
            detail += f" Changed since that run: {listed(found)}." if found else ""
        elif self._journal is not None:
            found = changes({}, run.settings)
            detail += " No earlier settings are known, so all are listed."
        await self.record("started", detail, found)

    async def stopped(self, why: str) -> None:
        self.run = self.run._replace(stopped=True)
        await self.record("stopped", f"The meter stopped: {why}.")

    async def record(self, action: str, detail: str, found: Iterable[Change] = ()) -> None:
        """The file follows the record, so a kill between them repeats a change and never hides one."""
        self._deliver([audit(action, detail, found)])
        if self._journal is not None:
            # A fast replay always has records waiting.
            await wait_at_most(2 * LONGEST_WAIT, self._journal.published())
            await self._on_disk(save_run, self._path, self.run)

    def close(self) -> None:
        self._disk.end()

    async def _on_disk(self, job: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return await asyncio.wait_for(self._disk.do(job, *arguments), DISK_TIMEOUT)
        except (OSError, Failure) as error:
            cause = getattr(error, "strerror", None) or "the disk does not answer"
            log.warning("cannot use %s (%s): a start may list changes again", self._path, cause)
            return None


def listed(found: Iterable[Change]) -> str:
    return ", ".join(change.key for change in found)
