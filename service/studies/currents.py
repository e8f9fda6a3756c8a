"""A segment's currents for the study of losses, from a recording or the journal.

They come from 10-minute records, which hold the RMS and the orders of the very same windows, with no time
left out. The journal keeps only a sample of the `harmonics` records, and those have no RMS.
"""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import from_json

from dsp.arrays import Real
from dsp.catalog import ORDERS
from dsp.circuit import Wiring
from dsp.studies.losses import NEUTRAL, Average, Currents
from service.errors import InputError
from service.export.selection import Selection, none_in_range
from service.journal.reader import Reader
from service.studies.inputs import STEPS, results_of

if TYPE_CHECKING:
    from service.config import Config
    from service.recordings.analysis import Analysis

_CONDUCTORS = "abcn"
_WIRINGS: dict[str, Wiring] = {"abcn": "3p4w", "abc": "3p3w", "abn": "2p3w", "a": "1p2w"}
_WINDOW_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class SegmentCurrents:
    """Currents, and what a reader should know of them. Typed ones have no time."""

    currents: Currents
    wiring: Wiring
    seconds: float | None = None
    start: float | None = None
    end: float | None = None
    flags: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass
class _RecordsByWiring:
    """Records, kept apart by the conductors that they have a current for."""

    averages: dict[str, Average] = field(default_factory=lambda: defaultdict(Average))
    flags: set[str] = field(default_factory=set)
    start: float = math.inf
    end: float = -math.inf
    count: int = 0

    def add(self, record: Mapping[str, Any]) -> None:
        self.count += 1
        self.flags.update(record["flags"])
        present = "".join(x for x in _CONDUCTORS if record[f"i_{x}"] is not None)
        if present in _WIRINGS and (seconds := _seconds(record)) > 0:
            self.averages[present].add(_currents(record), seconds)
            self.start, self.end = min(self.start, record["start"]), max(self.end, record["end"])

    def load(self) -> SegmentCurrents | None:
        if not self.averages:
            return None
        # A lost channel makes a record look like one of a smaller wiring.
        present = max(self.averages, key=len)
        average, wiring = self.averages[present], _WIRINGS[present]
        lacking = self.count - average.count
        notes = (f"{lacking} of {self.count} records lack a current of {wiring}, and are left out.",)
        flags = tuple(sorted(self.flags))
        return SegmentCurrents(
            average.currents(), wiring, average.seconds, self.start, self.end, flags, notes if lacking else ()
        )


def _seconds(record: Mapping[str, Any]) -> float:
    """The time that was measured, which a gap makes less than that from `start` to `end`."""
    if record["frequency"]:
        return float(record["cycles"] / record["frequency"])
    return float(
        record["windows"] * _WINDOW_SECONDS if "windows" in record else record["end"] - record["start"]
    )


def _currents(record: Mapping[str, Any]) -> Currents:
    def row(key: str) -> Real:
        return np.array([record.get(key.format(x)) for x in _CONDUCTORS], np.float64)

    def by_order(kind: str) -> Real:
        lists = [record.get(f"{kind}_i_{x}") or [None] * (ORDERS + 1) for x in _CONDUCTORS]
        return np.array(lists, np.float64).T

    whole, levels, angles = row("i_{}"), by_order("subgroup"), by_order("angle")
    if "windows" not in record:
        levels[0], levels[1], angles[1] = np.abs(row("i_dc_{}")), row("i1_{}"), row("i1_angle_{}")
        # The neutral has no THD where it has no fundamental.
        distortion = math.inf if record["thd_i_n"] is None else record["thd_i_n"] / 100
        levels[1, NEUTRAL] = whole[NEUTRAL] / math.hypot(1, distortion)
    return Currents.of(whole, levels, angles, by_order("prevalence"))


def _chosen(circuit: str | None, known: Collection[str]) -> str:
    if not known:
        raise InputError("there is no circuit to study: the configuration has none")
    if circuit is None:
        if len(known) > 1:
            raise InputError(f"there are several circuits; name one of: {', '.join(known)} (--circuit)")
        return next(iter(known))
    if (circuit := unicodedata.normalize("NFC", circuit)) not in known:
        raise InputError(f"there is no circuit {circuit!r}; choose from: {', '.join(known)}")
    return circuit


def from_recording(
    analysis: Analysis, circuit: str | None, on_progress: Callable[[int], None]
) -> SegmentCurrents:
    circuits = {each.name: each for each in analysis.plan.circuits}
    name = _chosen(circuit, circuits)
    if not any(role[0] == "i" for role in circuits[name].channels):
        raise InputError(
            "the recording has no currents, so it shows no losses; if it has some, name their channels"
        )
    intervals, summary = _RecordsByWiring(), _RecordsByWiring()
    for result in results_of(analysis, on_progress):
        if result.circuit == name and (result.type == "summary" or result.values.get("span") == "10min"):
            record = {"start": result.start, "end": result.end, "flags": result.flags, **result.values}
            (summary if result.type == "summary" else intervals).add(record)

    cycles, windows = summary.load(), intervals.load()
    if cycles is None or cycles.wiring != circuits[name].wiring:
        raise InputError("a current of the recording has no whole cycle of valid samples")
    if windows is None or windows.wiring != cycles.wiring:
        needed = analysis.plan.nominal_frequency // 5
        note = f"Orders 2 to {ORDERS} need {needed} whole cycles in a row, which the recording lacks."
        return replace(cycles, notes=(f"{note} Their losses are in the totals, among the rest.",))
    # The last cycles fill no window, but their losses count.
    whole, notes = cycles.currents.whole, windows.notes
    if np.nansum(np.abs(whole - windows.currents.whole)) > 0.01 * np.nansum(whole):
        notes += (
            f"The totals are of {cycles.seconds:.4g} s, but their split by order is that of the "
            f"{windows.seconds:.4g} s in whole windows, where the current was not the same.",
        )
    return replace(cycles, currents=windows.currents.scaled_to(whole), notes=notes)


def from_journal(
    config: Config,
    circuit: str | None,
    since: float | None,
    until: float | None,
    on_progress: Callable[[int], None],
) -> SegmentCurrents:
    reader = Reader(config.meter.data_dir)
    stored = {name for name, type in reader.streams() if type in ("power", "interval")}
    name = _chosen(circuit, sorted(stored | set(config.circuits) if circuit or not stored else stored))
    times: list[float] = []
    for kind in ("interval", "power"):
        selection = Selection(reader, kind, [name], since, until, config.circuits)
        gathered = _RecordsByWiring()
        if (span := selection.stored_times()) is None:
            continue
        times += span
        for entry in selection.reporting(lambda done: on_progress(int(STEPS * done))):
            record = from_json(entry.payload)
            # An interval that runs past the range would bring in losses from outside it.
            if kind == "power" or (record["span"] == "10min" and (until is None or record["end"] <= until)):
                gathered.add(record)
        if load := gathered.load():
            note = "The range holds no 10-minute record, so all but the fundamental is among the rest."
            return load if kind == "interval" else replace(load, notes=(*load.notes, note))
        if gathered.count:
            raise InputError(f"the records of {name} have no currents, so they show no losses")
    raise InputError(none_in_range(f"records of {name}", since, until, times))
