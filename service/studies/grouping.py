"""One signal of a recording, through the windows of the grouping study."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.recordings import Recording
from drivers.source import Channel, Samples
from dsp import Calibration, nominal
from dsp.arguments import HIGHEST_RATE, LOWEST_RATE
from dsp.circuit import ABSENT
from dsp.result import GAP, flag_names
from dsp.studies.framing import WINDOW_SECONDS, Frame, Framer, strongest_mains
from dsp.studies.grouping import Comparison
from service.errors import InputError
from service.metering.channels import channel_named, listed, plain, quoted
from service.recordings.doubts import unit_notes
from service.recordings.names import meanings, unnumbered
from service.recordings.plan import stretches
from service.studies.inputs import no_window

log = logging.getLogger(__name__)

_TERMINALS = (("a", "b", "c"), ("ab", "bc", "ca"), ("",))


@dataclass(frozen=True, slots=True)
class GroupingStudy:
    values: dict[str, Any]
    """What `--json` prints."""
    comparison: Comparison
    first: Frame


@dataclass(frozen=True, slots=True)
class _Grid:
    """What the windows follow: some voltage channels, or with none the signal itself."""

    voltages: list[int]
    frequency: float | None
    rms: float


def find_signal(channels: Sequence[Channel], name: str | None) -> int:
    """The position of the channel with that name or, failing that, that role."""
    names = [channel.name for channel in channels]
    if name is None and len(names) == 1:
        return 0
    if name is not None and plain(name) in map(plain, names):
        return names.index(channel_named(name, names, "--signal"))
    roles: dict[str, list[str]] = defaultdict(list)
    for channel, meaning in meanings(channels).items():
        roles[meaning.role].append(channel)
    for quantity in "vi":
        # A voltage or a current with no phase in its name is phase A, unless another is.
        if phaseless := roles.pop(quantity, None):
            roles.setdefault(f"{quantity}a", phaseless)
    found = roles.get(plain(name or ""), [])
    if len(found) == 1:
        log.info("%s is %s", name, quoted(found[0]))
        return names.index(found[0])
    if found:
        raise InputError(f"--signal {name} could be {listed(found)}; give the channel's name")
    problem = "give --signal NAME" if name is None else f"--signal: no channel or role {quoted(name)}"
    choices = f", and the roles {', '.join(sorted(roles))}" if roles else ""
    raise InputError(f"{problem}. The channels are {listed(names)}{choices}")


def _with_siblings(channels: Sequence[Channel], given: Mapping[str, str]) -> dict[str, int]:
    """The position of each role that is given, and of the other phases that are named like one."""
    names, meaning = [channel.name for channel in channels], meanings(channels)
    roles = {role: channel_named(name, names, f"--channel {role}") for role, name in given.items()}
    for role, name in list(roles.items()):
        if (own := meaning.get(name)) and own.role == role and (family := unnumbered(own.family)):
            for other, each in meaning.items():
                if each.quantity == own.quantity and unnumbered(each.family) == family:
                    roles.setdefault(each.role, other)
    return {role: names.index(name) for role, name in roles.items()}


def study_recording(
    recording: Recording,
    name: str | None,
    frequency: int | None,
    on_progress: Callable[[int], None],
    given: Mapping[str, str] | None = None,
) -> GroupingStudy:
    """`frequency` is the nominal one, if the user gave it, and `given` has roles. Progress is in samples."""
    rate, channels = recording.info.rate, recording.info.channels
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(f"the rate must be from {LOWEST_RATE:.0f} to {HIGHEST_RATE:.0f} Hz, not {rate:g}")
    roles = _with_siblings(channels, given or {})
    signal = roles[role] if (role := plain(name or "")) in roles else find_signal(channels, name)
    named = [[roles[f"v{x}"] for x in terminals if f"v{x}" in roles] for terminals in _TERMINALS]
    grid = _find_grid(recording, signal, [each for each in named if each] or _voltage_sets(channels, signal))
    frequency = frequency or _nominal_frequency(recording, grid)
    comparison = Comparison(round(frequency * WINDOW_SECONDS))

    first, samples, flags, flagged, left_out, all_nominal = None, 0.0, 0, 0, 0, True
    for frame in _frames(recording, signal, grid, frequency, on_progress):
        if not np.isfinite(frame.lines[0]):
            left_out += 1
            continue
        comparison.add(frame.lines)
        # A window that follows a gap does not start where the others left off.
        if left_out or (first and not math.isclose(frame.start, first.start + samples, abs_tol=0.5)):
            flags |= GAP
        first = first or frame
        samples += frame.length
        flags |= frame.flags
        flagged += bool(frame.flags)
        all_nominal &= frame.nominal
    for note in filter(None, [*recording.notes, recording.needs_gains, *unit_notes([channels[signal]])]):
        log.warning("%s", note)
    if first is None:
        if left_out:
            raise InputError(f"{quoted(channels[signal].name)} has samples missing in every window")
        raise no_window(frequency)

    measured = rate * comparison.cycles * comparison.windows / samples
    followed = listed(channels[column].name for column in grid.voltages or [signal])
    log.info(
        "%d %s of %d cycles from sample %d, %s",
        comparison.windows,
        "window" if comparison.windows == 1 else "windows",
        comparison.cycles,
        round(first.start),
        f"at the nominal {frequency} Hz" if all_nominal else f"following {followed} at {measured:.3f} Hz",
    )
    if flagged:
        log.warning("%d of them flagged: %s", flagged, ", ".join(flag_names(flags & ~GAP)))
    if left_out:
        log.warning("%d more left out, for missing samples", left_out)
    values = {
        "signal": channels[signal].name,
        "unit": channels[signal].unit or None,
        "frequency": measured,
        "windows": comparison.windows,
        "flags": list(flag_names(flags | (GAP if left_out else 0))),
        **comparison.values(measured),
    }
    return GroupingStudy(values, comparison, first)


def _frames(
    recording: Recording, signal: int, grid: _Grid, frequency: int, on_progress: Callable[[int], None]
) -> Iterator[Frame]:
    columns = [signal, *grid.voltages]
    channels = [recording.info.channels[column] for column in columns]
    limits = [Calibration(low=channel.low, high=channel.high) for channel in channels]
    distinct = list(dict.fromkeys(columns))
    rows = [distinct.index(column) for column in columns]
    framer, end = None, 0
    for block in recording.blocks(distinct):
        if framer is None or block.index != end:
            if framer:
                yield from framer.finish()
            framer = Framer(limits, recording.info.rate, frequency, ABSENT * grid.rms, block.index)
        yield from framer.feed(block.samples[rows])
        end = block.index + block.samples.shape[1]
        on_progress(end)
    if framer:
        yield from framer.finish()


def _voltage_sets(channels: Sequence[Channel], signal: int) -> list[list[int]]:
    """The sets of voltages that might give the grid's cycles: first those that are named like the signal."""
    meaning = meanings(channels)
    sets: dict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
    for column, channel in enumerate(channels):
        each = meaning.get(channel.name)
        for kind, terminals in enumerate(_TERMINALS):
            if each and each.quantity == "v" and each.terminal in terminals:
                sets[unnumbered(each.family) or channel.name, kind].append((each.terminal, column))
    own = meaning.get(channels[signal].name)
    family = own and (unnumbered(own.family) or channels[signal].name)
    ranked = sorted(sets, key=lambda key: (key[0] != family, key[1]))
    return [[column for _, column in sorted(dict(reversed(sets[key])).items())] for key in ranked]


def _find_grid(recording: Recording, signal: int, voltage_sets: Sequence[list[int]]) -> _Grid:
    rate = recording.info.rate
    for voltages in voltage_sets:
        for samples in _seconds(recording, voltages):
            frequency = nominal.mains_frequency(samples, rate)
            if frequency and (rms := nominal.starting_voltage(samples, rate, frequency)):
                return _Grid(voltages, frequency, rms)
    seen = False
    for samples in _seconds(recording, [signal]):
        seen = True
        if frequency := strongest_mains(samples[0], rate):
            return _Grid([], frequency, float(samples.std()))
    if not seen:
        raise InputError(
            f"the recording is too short for harmonics, which need {WINDOW_SECONDS:g} s without a gap"
        )
    return _Grid([], None, math.inf)


def _seconds(recording: Recording, columns: Sequence[int]) -> Iterator[Samples]:
    """Unbroken runs of up to a second that may hold a window, with zero for what cannot be a sample."""
    least = 0.8 * WINDOW_SECONDS * round(recording.info.rate)
    for samples in stretches(recording, columns):
        if samples.shape[1] >= least:
            yield np.where(np.abs(samples) < 1e15, samples, 0)


def _nominal_frequency(recording: Recording, grid: _Grid) -> int:
    if declared := nominal.nominal_frequency(recording.line_frequency or 0):
        log.info("nominal frequency %d Hz, as the file declares", declared)
        return declared
    if measured := nominal.nominal_frequency(grid.frequency or 0):
        log.info("nominal frequency %d Hz, from the signal", measured)
        return measured
    raise InputError("the signal has no 50 or 60 Hz in it: check the sample rate, or give --frequency")
