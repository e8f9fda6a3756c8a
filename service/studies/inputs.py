"""`harmonics` records for a study, from a recording or from the journal."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from pydantic_core import from_json

from dsp.nominal import nominal_frequency
from service.core.records import Record
from service.errors import InputError
from service.export.selection import Selection, none_in_range
from service.journal.reader import Reader
from service.metering.plan import NOMINAL_FREQUENCY

if TYPE_CHECKING:
    from dsp import Result
    from service.config import Config
    from service.recordings.analysis import Analysis

STEPS = 1000
"""Progress is counted up to this."""


class Harmonics:
    """Passes on the usable records, and counts them. It can be read once.

    A record's weight in a mean is its `windows`. Raises InputError at the end if a circuit had none to use.
    """

    def __init__(
        self, records: Iterable[Record], keep_flagged: bool = False, hertz: int = NOMINAL_FREQUENCY
    ) -> None:
        self._records, self._keep_flagged = records, keep_flagged
        self.window_cycles = hertz // 5
        self.used: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        """Both by circuit."""
        self.flags: set[str] = set()
        """Of the flagged records, whether they were kept or left out."""

    def __iter__(self) -> Iterator[Record]:
        for record in self._records:
            self.flags.update(record["flags"])
            if record["flags"] and not self._keep_flagged:
                self.left_out[record["circuit"]] += 1
            else:
                self.used[record["circuit"]] += 1
                yield record
        if lost := sorted(self.left_out.keys() - self.used.keys()):
            raise InputError(
                f"every harmonics record of {', '.join(lost)} is flagged ({', '.join(sorted(self.flags))}); "
                "--keep-flagged uses them all the same"
            )

    def counts(self) -> dict[str, Any]:
        """For a study's JSON. `flags` are those of the records that were used."""
        return {
            "records_used": self.used.total(),
            "records_left_out": self.left_out.total(),
            "flags": sorted(self.flags) if self._keep_flagged else [],
        }

    def describe(self) -> str:
        text = f"Records used: {self.used.total()}"
        if not self.flags:
            return f"{text}."
        fate = (
            "with flagged ones" if self._keep_flagged else f"and {self.left_out.total()} left out as flagged"
        )
        return f"{text}, {fate} ({', '.join(sorted(self.flags))})."


def results_of(analysis: Analysis, on_progress: Callable[[int], None]) -> Iterator[Result]:
    length = analysis.recording.length
    return analysis.results("MO01", lambda done: on_progress(STEPS * done // length if length else 0))


def from_recording(
    analysis: Analysis, circuits: Collection[str], on_progress: Callable[[int], None]
) -> Iterator[Record]:
    """With `circuit`, `start`, `end` and `flags`, and no other part of the envelope. No `circuits` is all."""
    known = [circuit.name for circuit in analysis.plan.circuits]
    wanted = {unicodedata.normalize("NFC", name) for name in circuits} or set(known)
    if unknown := sorted(wanted.difference(known)):
        raise InputError(f"there is no circuit {unknown[0]!r}; choose from: {', '.join(known)}")
    seen = set()
    for result in results_of(analysis, on_progress):
        if result.type == "harmonics" and result.circuit in wanted:
            seen.add(result.circuit)
            envelope = {"circuit": result.circuit, "start": result.start, "end": result.end}
            yield {**envelope, "flags": list(result.flags), **result.values}
    if seen != wanted:
        raise no_window(analysis.plan.nominal_frequency)


def no_window(hertz: int) -> InputError:
    return InputError(
        f"the recording is too short for harmonics, which need {hertz // 5} whole cycles in a row"
    )


def journal_frequency(config: Config, since: float | None) -> int:
    """The nominal frequency: as configured, or else as the meter that wrote the journal found it."""
    if config.meter.nominal_frequency:
        return int(config.meter.nominal_frequency)
    stored = Selection(Reader(config.meter.data_dir), "power", since=since)
    measured = (from_json(entry.payload).get("frequency") for entry in islice(stored, 1000))
    return nominal_frequency(next(filter(None, measured), 0.0)) or NOMINAL_FREQUENCY


def from_journal(
    config: Config,
    circuits: Collection[str],
    since: float | None,
    until: float | None,
    on_progress: Callable[[int], None],
) -> Iterator[Record]:
    """The circuits merged by `start`. A named circuit with nothing in the range is an error."""
    reader = Reader(config.meter.data_dir)

    def selected(names: Collection[str]) -> Selection:
        return Selection(reader, "harmonics", names, since, until, config.circuits)

    for names in [[name] for name in circuits] or [[]]:
        if next(iter(selection := selected(names)), None) is None:
            whose = "".join(f" of {name}" for name in names)
            raise InputError(
                none_in_range(f"harmonics records{whose}", since, until, selection.stored_times())
            )

    for entry in selected(circuits).reporting(lambda done: on_progress(int(STEPS * done))):
        yield from_json(entry.payload)
