"""Which observations go into the file, and what it says of their source."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import IO, Any

from pydantic_core import from_json

from drivers.recordings.pqdif.writer import DataSource, Observed, write_pqdif
from service import version
from service.config import Config
from service.errors import InputError
from service.export.pqdif.channels import STATUS_BITS, Channels
from service.export.pqdif.events import latest, observations_of
from service.export.pqdif.trends import trends
from service.export.pqdif.waveforms import Waveforms
from service.export.selection import Selection, none_in_range
from service.journal.reader import Reader
from service.metering.plan import NOMINAL_FREQUENCY

_TYPES = ("interval", "event")
_NOTES = (
    "Times are UTC. A trend's time is the start of its interval, and for energy the end. "
    "Undefined values are left out. Harmonics are the subgroups of IEC 61000-4-7. "
    "The bits of a status are "
    + ", ".join(f"{1 << bit} {word}" for bit, word in enumerate(STATUS_BITS))
    + "."
)
# A capture begins up to 5 s before its event, and may be shared with an earlier one.
_LEAD = 60


class PqdifExport:
    """`type` is `interval`, `event`, or None for both."""

    def __init__(
        self,
        config: Config,
        circuits: Collection[str],
        type: str | None,
        since: float | None,
        until: float | None,
        span: str | None,
    ) -> None:
        if type not in (None, *_TYPES):
            raise InputError(f"PQDIF holds intervals and events, not {type} records; leave out --type")
        self._config, self._span, self._range = config, span, (since, until)
        self._reader = Reader(config.meter.data_dir)
        self._waveforms = Waveforms(config)
        self._types = [type] if type else list(_TYPES)

        def select(of: str, names: Collection[str]) -> Selection:
            only = span if of == "interval" or type else None
            return Selection(self._reader, of, names, since, until, config.circuits, only)

        self._all = [select(of, circuits) for of in self._types]
        self._parts = [
            (circuit, of, selection)
            for of, whole in zip(self._types, self._all, strict=True)
            for circuit in whole.circuits
            if next(iter(selection := select(of, [circuit])), None)
        ]

    def write(self, out: IO[bytes], file_name: str, on_progress: Callable[[float], None]) -> str | None:
        """Gives what the user should be told. With no record in the range, nothing is written."""
        if not self._parts:
            stored = [time for selection in self._all for time in selection.stored_times() or ()]
            return none_in_range(f"{' or '.join(self._types)} records", *self._range, stored)
        names = list(dict.fromkeys(circuit for circuit, _, _ in self._parts))
        channels = {name: Channels(name, self._config.circuits.get(name), len(names) > 1) for name in names}
        # A step of the clock can put the earliest record anywhere.
        earliest = min(entry.start for _, _, selection in self._parts for entry in selection)
        hertz, program = self._line_frequency(), f"pqmeter {version()}"
        definitions = [definition for each in channels.values() for definition in each.by_name.values()]
        source = DataSource(
            self._config.meter.id, program, _NOTES, hertz, math.floor(earliest - _LEAD), definitions
        )
        write_pqdif(
            out, file_name, source, self._observations(channels, hertz or NOMINAL_FREQUENCY, on_progress)
        )
        if missing := sorted(self._waveforms.missing):
            return (
                f"captures that were pruned, are not written yet or cannot be read: {len(missing)}, "
                f"from {missing[0]}. Their events have no waveform in the file"
            )
        return None

    def _line_frequency(self) -> float | None:
        if declared := self._config.meter.nominal_frequency:
            return declared
        intervals = (entry for _, type, selection in self._parts if type == "interval" for entry in selection)
        measured = next(
            filter(None, (from_json(entry.payload).get("frequency") for entry in intervals)), None
        )
        return None if measured is None else 50 if measured < 55 else 60

    def _observations(
        self, channels: dict[str, Channels], hertz: float, on_progress: Callable[[float], None]
    ) -> Iterator[Observed]:
        def records(number: int, selection: Selection) -> Iterator[Any]:
            entries = selection.reporting(lambda done: on_progress((number + done) / len(self._parts)))
            return (from_json(entry.payload) for entry in entries)

        for number, (circuit, type, selection) in enumerate(self._parts):
            if type == "interval":
                yield from trends(records(number, selection), channels[circuit], self._span)
            else:
                for event in latest(records(number, selection)):
                    yield from observations_of(event, channels[circuit], self._reader, self._waveforms, hertz)
