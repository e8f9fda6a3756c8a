"""What an ideal meter reads: plain means and FFTs of the scene's formulas, over exactly the span in hand."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tests.conformance.case import IS_VOLTAGE
from tests.conformance.scene import ABC

# Noise may move a value by this many of its standard deviations: one value in 500 million goes further.
DEVIATIONS = 6
ORDERS = 50
# A change that a cubic misses by this share of the fundamental is a step, whose cycle does hold distortion.
STEP = 0.002
# A tone nearer to the fundamental than this many Hz may be taken for a change of load.
_NEAREST_TONE = 9.9


def _instants(scene, start, end, cycles, order=13):
    points = max(1, round(cycles)) * 5 * math.ceil(0.48 * max([order, *scene.tones]) + 1)
    if scene.edges(start + 1e-6, end - 1e-6) or scene.trips(start, end):
        points *= 32
    return start + (np.arange(points) + 0.5) * (end - start) / points


def _edge_scatter(case, start, end):
    """The samples give a step's instant only to one sample, which moves a line or an RMS value this far."""
    return case.scene.edges(start, end) * IS_VOLTAGE * 2 * case.nominals / ((end - start) * case.rate)


@lru_cache(64)
def _cubics(points):
    return np.linalg.qr(np.vander(np.linspace(-1, 1, points), 4))[0]


@dataclass
class Truth:
    """Means over a span. Arrays go by `SIGNALS`; powers by phase, and then the system's."""

    seconds: float
    square: np.ndarray
    first_square: np.ndarray
    rest_square: np.ndarray
    cross: np.ndarray
    """The mean of 2 × fundamental × harmonics, which V² − V1² holds too while the load moves."""
    rough_square: np.ndarray
    """What a cubic within each second cannot follow of the fundamental."""
    sequence_square: np.ndarray
    """Of the voltage's positive and negative sequence."""
    leak: np.ndarray
    """What a span this short cannot tell from the fundamental, chiefly of the interharmonics."""
    scatter: np.ndarray
    """How far noise, or a step between two samples, may move an RMS value or a phasor."""
    p: np.ndarray
    complex_power: np.ndarray
    s1: np.ndarray
    s: np.ndarray
    n: np.ndarray
    s_spread: np.ndarray
    n_spread: np.ndarray
    """How much more S and N are with a step's cycle as distortion, and SN and N formed once a second."""

    @property
    def smooth(self):
        return self.rough_square <= STEP**2 * self.first_square


def _apparent(case, square):
    """IEEE 1459's S of each phase and of the system, from the squares of the `SIGNALS`."""
    s = np.sqrt(square[:3] * square[3:6])
    phases, currents, lines = square[:3].sum(axis=0), square[3:6].sum(axis=0), square[6:9].sum(axis=0)
    if case.wiring == "3p4w":
        return np.array([*s, 3 * np.sqrt((3 * phases + lines) / 18 * (currents + square[9]) / 3)])
    return np.array([*s, 3 * np.sqrt(lines / 9 * currents / 3) if case.wiring == "3p3w" else s.sum(axis=0)])


def _non_active(s, p):
    return np.sqrt(np.maximum(0, s[:3] ** 2 - p**2))


def _tone_powers(case, fundamentals):
    """At each instant, the tones' mean square in each of the `SIGNALS`, and their P in each phase."""
    square, p = np.zeros((len(case.mix), fundamentals.shape[1])), 0
    for shares in case.scene.tones.values():
        tone = (case.mix * shares) @ np.abs(fundamentals)
        square += tone.real**2 + tone.imag**2
        p += (tone[:3] * tone[3:6].conj()).real
    return square, p


def _part(case, start, end):
    scene, seconds = case.scene, end - start
    cycles = scene.cycles(end) - scene.cycles(start)
    instants = _instants(scene, start, end, cycles)
    fundamentals, first, rest = scene.read(instants)
    between = any(order != round(order) for order in scene.tones)
    harmonics = case.mix @ (scene.read(instants, between=False)[2] if between else rest)
    first, rest = case.mix @ first, case.mix @ rest
    waves = first + rest
    # The noise is in the samples, so an ideal meter reads it too.
    square = (waves**2).mean(axis=1) + case.sigma**2
    p = (waves[:3] * waves[3:6]).mean(axis=1)

    # Amplitudes move slowly, so the middle one of every five instants will do.
    fundamentals = fundamentals[:, 2::5]
    phasors, basis = case.mix @ fundamentals, _cubics(fundamentals.shape[1])
    firsts, power = np.abs(phasors) ** 2, phasors[:3] * phasors[3:6].conj()
    rough = (np.abs(phasors - phasors @ basis @ basis.T) ** 2).mean(axis=1)
    tones, tones_p = _tone_powers(case, fundamentals)
    # Two tones that lie close together beat, and a short span holds only part of that.
    tones *= ((rest**2).mean(axis=1) / np.maximum(tones.mean(axis=1), 1e-30))[:, None]
    if scene.tones:
        tones_p += ((rest[:3] * rest[3:6]).mean(axis=1) - tones_p.mean(axis=1))[:, None]
    s = _apparent(case, firsts + tones + case.sigma[:, None] ** 2)
    s, n = s.mean(axis=1), _non_active(s, power.real + tones_p).mean(axis=1)
    stepped = (rough > STEP**2 * firsts.mean(axis=1))[:6].any()
    # S is the hypotenuse of the mean S1 and of SN, which is formed from the RMS values of the part.
    first_square = firsts.mean(axis=1)
    others = tones.mean(axis=1) + case.sigma**2
    if stepped:
        # The cycle that holds a step is no sine. Its distortion is at most the change across it.
        lag = max(1, round(phasors.shape[1] / cycles))
        padded = np.pad(phasors, ((0, 0), (lag, lag)), "edge")
        others += (np.abs(padded[:, lag:] - padded[:, :-lag]) ** 2).sum(axis=1) / phasors.shape[1] / 2
    whole = _apparent(case, first_square + others)
    sn_square = whole**2 - _apparent(case, first_square) ** 2
    largest = np.sqrt(_apparent(case, firsts).mean(axis=1) ** 2 + sn_square)

    # A changing amplitude has an image at twice the frequency, which whole cycles do not quite cancel.
    leak = np.abs(phasors[:, -1] - phasors[:, 0]) / (4 * np.pi * cycles)
    for order, shares in scene.tones.items():
        if order != round(order):
            beats = 1 / abs(order - 1) + 1 / (order + 1)
            size = np.abs(case.mix @ (shares * np.abs(fundamentals).max(axis=1)))
            near = abs(order - 1) * cycles / seconds < _NEAREST_TONE
            leak += size * (1 if near else min(1, beats / (np.pi * cycles)))
    return Truth(
        seconds=seconds,
        square=square,
        first_square=first_square,
        rest_square=(rest**2).mean(axis=1) + case.sigma**2,
        cross=2 * (first * harmonics).mean(axis=1),
        rough_square=rough,
        sequence_square=(np.abs(np.array([ABC.conj(), ABC]) @ phasors[:3] / 3) ** 2).mean(axis=1),
        leak=leak,
        scatter=DEVIATIONS * case.sigma / np.sqrt(seconds * case.rate) + _edge_scatter(case, start, end),
        p=p,
        complex_power=power.mean(axis=1),
        s1=np.sqrt(firsts[:3] * firsts[3:6]).mean(axis=1),
        s=s,
        n=n,
        s_spread=np.abs(largest - s),
        # Like `largest`, this P is the phasors'. The waves' P holds the image of a changing amplitude too.
        n_spread=np.abs(_non_active(largest, (power.real + tones_p).mean(axis=1)) - n),
    )


def mean(parts):
    """An aggregate: every square and every power, the apparent ones too, is the mean over its parts."""
    weights = np.array([part.seconds for part in parts])
    means = {name: np.average([vars(part)[name] for part in parts], 0, weights) for name in vars(parts[0])}
    scatter = np.linalg.norm([part.scatter * part.seconds for part in parts], axis=0) / weights.sum()
    return Truth(**means | {"seconds": weights.sum(), "scatter": scatter})


def over(case, start, end):
    """The truth of any span, from parts of whole cycles and about a second, which end at a tick."""
    first = case.scene.cycles(start)
    cuts = [start]
    for stop in [case.tick, end] if start + 0.02 < case.tick < end - 0.02 else [end]:
        while stop - cuts[-1] >= 1.25:
            cuts.append(case.scene.time(first + round(case.scene.cycles(cuts[-1] + 1) - first)))
        cuts.append(end if stop == end else case.scene.time(first + round(case.scene.cycles(stop) - first)))
    parts = [_part(case, *span) for span in itertools.pairwise(cuts)]
    return parts[0] if len(parts) == 1 else mean(parts)


def boundary(case, time, rounding=round):
    """The grid's count of cycles where phase A's fundamental rises through zero, nearest to `time`."""
    lead = np.angle(case.mix[0] @ case.scene.fundamentals(np.array([time]))[:, 0]) / (2 * np.pi)
    return rounding(case.scene.cycles(time) + lead) - lead


def windows(case, start, count):
    """The spans of `count` 10/12-cycle windows. They are gapless, and start anew at a tick, in overlap."""
    at, spans = case.scene.cycles(start), []
    ticks = [boundary(case, t) for t in np.arange(case.tick, case.scene.seconds, 600)]
    for _ in range(count):
        spans.append(tuple(case.scene.time([at, at + case.window_cycles])))
        at = min([at + case.window_cycles, *(tick for tick in ticks if tick > at + 0.5)])
    return spans


@lru_cache
def _bands(n):
    """IEC 61000-4-7: for each kind of band, the weight of each line's square, by order."""
    offset = np.arange(n * (ORDERS + 1)) - n * np.arange(ORDERS + 1)[:, None]
    return {
        "subgroup": 1.0 * (abs(offset) <= 1),
        "group": (abs(offset) < n / 2) + 0.5 * (abs(offset) == n / 2),
        "inter_subgroup": 1.0 * ((offset >= 2) & (offset <= n - 2))[:-1],
        "inter_group": 1.0 * ((offset >= 1) & (offset <= n - 1))[:-1],
    }


def spectrum(case, spans):
    """For each kind of band, its RMS over the windows by signal and order; and the scatter by signal."""
    n = case.window_cycles
    squares = np.zeros((len(case.mix), n * (ORDERS + 1)))
    for start, end in spans:
        waves = case.mix @ case.scene.waves(_instants(case.scene, start, end, n, ORDERS))
        lines = np.fft.rfft(waves)[:, : squares.shape[1]] / waves.shape[1]
        squares += 2 * np.abs(lines) ** 2 / len(spans)
    samples = (spans[0][1] - spans[0][0]) * case.rate
    squares += 2 * case.sigma[:, None] ** 2 / samples
    squares[:, 0] /= 2
    bands = {kind: np.sqrt(squares @ weights.T) for kind, weights in _bands(n).items()}
    edges = np.sqrt(n * np.mean([_edge_scatter(case, *span) ** 2 for span in spans], axis=0))
    return bands, DEVIATIONS * case.sigma / np.sqrt(samples * len(spans)) + edges


def window_waves(case, start, end, order=13):
    """The `SIGNALS` at even steps through one window, close enough for `order` and the scene's tones."""
    return case.mix @ case.scene.waves(_instants(case.scene, start, end, case.window_cycles, order))


def scatter_of(case, spans):
    """How far noise, or a step between two samples, may move an RMS value of these windows."""
    start, end = spans[0][0], spans[-1][1]
    return DEVIATIONS * case.sigma / np.sqrt((end - start) * case.rate) + _edge_scatter(case, start, end)


def sliding(case, row, time):
    """IEC 61000-4-30's sliding reference of one voltage at `time`."""
    scene, volts = case.scene, case.nominal_voltage
    bounds = scene.time(np.arange(scene.cycles(0), scene.cycles(time), case.window_cycles))
    for start, end in itertools.pairwise(bounds):
        if not any(each.start < end and each.end > start for each in scene.disturbances):
            volts = 0.9967 * volts + 0.0033 * np.sqrt((window_waves(case, start, end, 1)[row] ** 2).mean())
    return volts


def one_cycle_values(case, row, start, end):
    """The RMS of each cycle between `start` and `end` that begins at a zero crossing of its fundamental."""
    scene = case.scene
    middle = scene.fundamentals(np.array([(start + end) / 2]))[:, 0]
    phasor = case.mix[row] @ middle
    if abs(phasor) < 1e-9:
        return np.array([case.sigma[row]])
    lead = np.angle(phasor) / (2 * np.pi)
    first, last = 2 * (scene.cycles([start, end]) + lead)
    crossings = scene.time(np.arange(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1) / 2 - lead)
    # Where no such cycle fits, the level is that of the first cycle.
    spans = list(zip(crossings, crossings[2:], strict=False)) or [(start, scene.time(first / 2 - lead + 1))]
    waves = case.mix[row] @ scene.waves(np.concatenate([_instants(scene, *span, 1) for span in spans]))
    return np.sqrt((waves.reshape(len(spans), -1) ** 2).mean(axis=1) + case.sigma[row] ** 2)


def flows(case, start, end):
    """P, Q1 and the apparent power, summed over the phases, in steps of about 2 ms; and that step."""
    count = math.ceil((end - start) / 0.002)
    step = (end - start) / count
    fundamentals = case.scene.fundamentals(start + (np.arange(count) + 0.5) * step)
    first = case.mix[:6] @ fundamentals
    power = first[:3] * first[3:].conj()
    active = (power.real + _tone_powers(case, fundamentals)[1]).sum(axis=0)
    return active, power.imag.sum(axis=0), np.abs(power).sum(axis=0), step
