"""Whether the site tripped, and whether it had to stay on."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Real, median
from dsp.diagnosis.history import Rows, between, current, cycles_of, flags_of, mean
from dsp.diagnosis.scene import Scene
from dsp.result import CLIPPED, GAP
from dsp.ride_through import Line, RideThrough, keeps_within

# Shares of the power before: under the first it has fallen away, and between the others it has stayed.
_GONE, _STAYED, _MOST_LOAD = 0.2, 0.7, 1.3
# Seconds. An inverter that rides through may pause, but has 0.4 s to bring its power back.
_SEEN_BEFORE, _SEEN_TO_STAY, _SEEN_TO_TRIP = 0.1, 0.4, 0.9
# A trip takes this share of the power within these seconds, which no cloud does.
_SUDDEN, _SUDDEN_WITHIN = 0.4, 0.15
# Under this share of its usual current a site is idle: it is night, or nearly.
_IDLE = 0.05
# Class A's accuracy, in percent of nominal and in Hz.
_VOLTS_DOUBT, _HERTZ_DOUBT = 0.2, 0.05
# Cycles whose median is the frequency. A phase jump spoils fewer than half of them.
_MEDIAN_OF = 9


def tripped(scene: Scene) -> bool | None:
    before, after = scene.before, scene.after
    if _seconds(before) < _SEEN_BEFORE or _seconds(after) < _SEEN_TO_STAY or not _is_working(scene):
        return None
    power = float(mean(before["p"]))
    if before["p"][-1] / power < _GONE:
        return None  # It was off before the event began.
    late = after[len(after) // 2 :]
    nominal = scene.circuit.nominal_voltage
    if flags_of(late) & (GAP | CLIPPED) or not (late["volts"] > 0.8 * nominal).all():
        return None
    shares = np.array([mean(part) for part in np.array_split(late["p"], 4)]) / power
    # A site that draws much more may have lost a plant behind its load.
    if (shares > _STAYED).all() and (power < 0 or (shares < _MOST_LOAD).all()):
        return False
    gone = (shares < _GONE).all() and _seconds(after) >= _SEEN_TO_TRIP
    return True if gone and _fell_suddenly(scene, power) else None


def _seconds(rows: Rows) -> float:
    return float(rows["ends"][-1] - rows["time"][0]) if len(rows) else 0.0


def _is_working(scene: Scene) -> bool:
    """Whether the site had a steady power to lose."""
    before = scene.before
    amps, power = current(before), float(mean(before["p"]))
    apparent = float(mean(np.abs(before["v"]) * before["amps"]).sum())
    return (
        amps > max(scene.circuit.current_floor, _IDLE * scene.usual_current)
        and abs(power) > 0.3 * apparent
        and all(abs(mean(part) / power - 1) < 0.2 for part in np.array_split(before["p"], 4))
    )


def _fell_suddenly(scene: Scene, power: float) -> bool:
    """It goes by the current, since the power falls with the voltage in any dip."""
    rows = np.concatenate([scene.before[-1:], scene.during, scene.after])
    amps = rows["amps"].mean(axis=1) / mean(scene.before["amps"]).mean()
    # A plant that gives reactive current meanwhile shows its fall only in the power.
    live = (rows["volts"] > 0.8 * scene.circuit.nominal_voltage).all(axis=1)
    levels = np.where(live, rows["p"] / power, np.minimum(amps, 1))
    later = np.maximum(rows["time"].searchsorted(rows["time"] + _SUDDEN_WITHIN), np.arange(len(rows)) + 1)
    later = later.clip(max=len(rows) - 1)
    # A fall that the power came back from was a pause.
    highest_since = np.fmax.accumulate(np.where(live, levels, 0)[::-1])[::-1]
    fell = (levels - levels[later] > _SUDDEN) & (levels[later] < _GONE)
    return bool((fell & (highest_since[later] < _SUDDEN)).any())


def must_ride_through(scene: Scene, curve: RideThrough, phase_jump: float | None) -> bool | None:
    if not scene.has_disturbance or not len(scene.around):
        return None
    edges = np.concatenate([scene.before[-1:], scene.after[:1]])
    percent = 100 / scene.circuit.nominal_voltage
    verdicts = []
    for kind, line, sign in (("dip", curve.low, 1), ("swell", curve.high, -1)):
        if len(line):
            worst, at_edges = (
                sign * percent * (sign * rows["volts"]).min(axis=1) for rows in (scene.around, edges)
            )
            verdicts.append(_judge(line, sign, scene.around["time"], worst, at_edges, _VOLTS_DOUBT))
        elif kind in scene.kinds:
            verdicts.append(None)
    verdicts += _frequency_verdicts(scene, curve, scene.after[:30])
    if not scene.has_excursion and "phase_jump" in scene.kinds:
        if curve.phase_jump is None or phase_jump is None or abs(abs(phase_jump) - curve.phase_jump) < 1:
            verdicts.append(None)
        else:
            verdicts.append(abs(phase_jump) < curve.phase_jump)
    if False in verdicts:
        return False
    # What was not seen may have been beyond the curve.
    unseen = (
        math.isinf(scene.end) or not len(scene.before) or (scene.around["v_flags"] & (GAP | CLIPPED)).any()
    )
    return None if unseen or None in verdicts else True


def has_other_cause(scene: Scene, curve: RideThrough) -> bool:
    """Whether the frequency or a jump, in the event or after it, may have allowed a trip."""
    if not all(_frequency_verdicts(scene, curve, scene.after)):
        return True
    cycles = cycles_of(np.concatenate([scene.before, scene.during, scene.after]))
    cycles = cycles[np.abs(cycles["v"]).max(axis=1) > 0.1 * scene.circuit.nominal_voltage]
    if curve.phase_jump is None or len(cycles) <= _MEDIAN_OF:
        return False
    seconds = np.diff(cycles["centre"])
    turned = (cycles["v"][1:] * cycles["v"][:-1].conj()).sum(axis=1)
    advances = np.angle(turned * np.exp(-2j * np.pi * scene.nominal_frequency * seconds), deg=True)
    speeds = sliding_window_view(np.pad(advances / seconds, _MEDIAN_OF // 2, "reflect"), _MEDIAN_OF)
    jumps = advances - median(speeds) * seconds
    # A jump within a cycle is shared between two advances.
    return bool(np.abs(jumps[1:] + jumps[:-1]).max() > curve.phase_jump - 1)


def _frequency_verdicts(scene: Scene, curve: RideThrough, after: Rows) -> list[bool | None]:
    lines = [
        (line, sign)
        for line, sign in ((curve.low_frequency, 1), (curve.high_frequency, -1))
        if len(line) and 0 < sign * (scene.nominal_frequency - line[-1][1]) < 5
    ]
    cycles = cycles_of(np.concatenate([scene.before, scene.during, after]))
    cycles = cycles[~np.isnan(cycles["hz"])]
    verdicts: list[bool | None] = []
    if len(cycles) > _MEDIAN_OF:
        hertz = median(sliding_window_view(cycles["hz"], _MEDIAN_OF))
        middles = cycles[_MEDIAN_OF // 2 : -(_MEDIAN_OF // 2)]
        if len(between(middles, scene.start, math.inf)):
            for line, sign in lines:
                verdicts.append(_judge(line, sign, middles["time"], hertz, hertz[[0, -1]], _HERTZ_DOUBT))
    if "frequency" in scene.kinds:
        # One that the median does not show was brief, or a rate of change, which no curve here limits.
        shown = len(verdicts) == 2 and np.abs(hertz - scene.nominal_frequency).max() > 0.5
        verdicts += [] if shown or scene.has_excursion else [None]
    return verdicts


def _judge(line: Line, sign: int, times: Real, values: Real, at_edges: Real, doubt: float) -> bool | None:
    """`at_edges` are the values around the event. Beyond the line, they leave its length unknown."""
    if len(times) < 2:
        return None
    seconds, known = np.gradient(times), ~np.isnan(values)
    beyond = sign * values < sign * line[-1][1] + doubt
    step = float(seconds[beyond].max(initial=0))
    verdict = keeps_within(line, sign, values[known], seconds[known], doubt, 2 * step)
    return None if verdict and (sign * at_edges < sign * line[-1][1]).any() else verdict
