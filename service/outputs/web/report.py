"""A week's report, made by `pqmeter report` in a process of its own.

In a thread it would hold the interpreter's lock against the records, and leave its memory in the daemon.
"""

from __future__ import annotations

import asyncio
import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.responses import Response

from dsp import Circuit
from service.config.environment import PREFIX
from service.core.worker import Worker
from service.outputs.web.context import WebContext
from service.outputs.web.guard import answer

log = logging.getLogger(__name__)

NICENESS = 10
WAIT = 20.0
"""Seconds for which a request waits: a silent connection is closed after 30."""
_LONGEST, _KEPT = 900, 30
_LIMIT_SETS = Path(__file__).parents[2] / "reports" / "limits"
_TEXTS = ("language", "site", "author", "group", "charge", "demand-current", "isc-il", "rated-current")
_MOST_CHARACTERS = 200


def limit_sets(context: WebContext) -> dict[str, str]:
    """What `--limits` gets for each choice. A request can name no other file."""
    own = context.config.web.report_limits
    names = {path.stem: path.stem for path in sorted(_LIMIT_SETS.glob("*.toml"))}
    return {"own": str(own.absolute()), **names} if own else names


class Reports:
    """One at a time. A request that outlasts its wait is repeated, and finds the same job."""

    def __init__(self, context: WebContext) -> None:
        self._context = context
        self.limits = limit_sets(context)
        self._job: tuple[list[str], asyncio.Future[bytes]] | None = None

    async def download(self, circuit: Circuit, query: Mapping[str, str]) -> Response:
        first = _first_day(query)
        arguments = self._arguments(circuit, first, query)
        if self._job is None or (self._job[0] != arguments and self._job[1].done()):
            self._job = arguments, self._start(arguments)
        if self._job[0] != arguments:
            raise HTTPException(503, "the meter is making another report", {"Retry-After": "5"})
        made = self._job[1]
        await asyncio.wait([made], timeout=WAIT)
        if not made.done():
            return answer({"pending": True}, 202, {"Retry-After": "0"})
        self._forget(made)
        name = f"report-{self._context.config.meter.id}-{circuit.name}-{first}.html"
        disposition = f"attachment; filename*=UTF-8''{quote(name)}"
        return Response(made.result(), headers={"content-disposition": disposition}, media_type="text/html")

    def _arguments(self, circuit: Circuit, first: date, query: Mapping[str, str]) -> list[str]:
        config = self._context.config
        if (limits := self.limits.get(query.get("limits", ""))) is None:
            raise HTTPException(400, f"limits must be one of {', '.join(self.limits)}")
        given = {name: query[key] for name in _TEXTS if query.get(key := name.replace("-", "_"))}
        for name, text in given.items():
            if len(text) > _MOST_CHARACTERS or re.search(r"[\x00-\x1f]", text):
                raise HTTPException(400, f"{name} must be one line of at most {_MOST_CHARACTERS} characters")
        options = {
            "limits": limits,
            "circuit": circuit.name,
            "wiring": circuit.wiring,
            "voltage": float(circuit.nominal_voltage),
            "frequency": self._context.shared.plan.nominal_frequency,
            "timezone": config.meter.timezone,
            "from": first,
            "to": first + timedelta(weeks=1),
            "curve": config.triggers and config.triggers.ride_through,
            **given,
        }
        flags = [name for name in ("generator", "read-on") if query.get(name.replace("-", "_")) == "true"]
        # With `=`, no text can be taken for an option.
        return [f"--{name}={value}" for name, value in options.items() if value] + [f"--{x}" for x in flags]

    def _start(self, arguments: list[str]) -> asyncio.Future[bytes]:
        worker = Worker("web report", 1)
        made = worker.do(_make, self._context.config.meter.data_dir, arguments)

        def finish(_: object) -> None:
            worker.end()
            if not made.cancelled():
                made.exception()
            asyncio.get_running_loop().call_later(_KEPT, self._forget, made)

        made.add_done_callback(finish)
        return made

    def _forget(self, made: asyncio.Future[bytes]) -> None:
        if self._job and self._job[1] is made:
            self._job = None


def _first_day(query: Mapping[str, str]) -> date:
    with suppress(ValueError):
        if 1970 <= (first := date.fromisoformat(query.get("week", ""))).year < 9998:
            return first
    raise HTTPException(400, "week must be the date of its first day, such as 2026-03-02")


def _make(data_dir: Path, arguments: list[str]) -> bytes:
    # The configuration's file may have changed since the meter read it, so the command is told all it needs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    environment[f"{PREFIX}METER__DATA_DIR"] = str(data_dir.absolute())
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    with tempfile.TemporaryFile() as page:
        command = [sys.executable, "-P", "-m", "service", "report", f"--html=/dev/fd/{page.fileno()}"]
        with subprocess.Popen(
            command + arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            pass_fds=[page.fileno()],
            env=environment,
        ) as child:
            _give_way(child.pid)
            try:
                complaint = child.communicate(timeout=_LONGEST)[1].decode(errors="replace").strip()
            except subprocess.TimeoutExpired:
                child.kill()
                raise HTTPException(503, f"the report was not ready in {_LONGEST // 60} minutes") from None
        page.seek(0)
        # The exit status is 1 for a week that fails, too.
        if (content := page.read()).endswith(b"</html>\n"):
            return content
    reason = complaint.rpartition("\n")[2].removeprefix("pqmeter: ").removeprefix("Error: ")
    # Messages about files name the meter's folders.
    if child.returncode == 2 and not re.search(r"(^|\s)/\w", reason):
        raise HTTPException(400, reason)
    log.error("the page's report failed with status %d: %s", child.returncode, complaint[-1000:])
    raise HTTPException(503, "the report could not be made; the meter's log says why")


def _give_way(pid: int) -> None:
    """The meter comes first, for the processor and when memory runs out."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, max(os.getpriority(os.PRIO_PROCESS, 0), 0) + NICENESS)
    with suppress(OSError):
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
