"""Holds the values of `power`, `harmonics`, `interval` and `summary` records to the reference."""

import itertools
import math

import numpy as np

from tests.conformance import class_a, reference
from tests.conformance.case import IS_VOLTAGE

# Class A lets a window of 0.2 s be 0.03 % off, so a shorter period's length is known no better than this.
_TIMING = 60e-6
# Energy against the prevailing direction may be held back, up to this many seconds of the apparent power.
_BACKLASH = 0.1
_REGISTERS = ("energy_forward", "energy_reverse", *(f"reactive_energy_q{n}" for n in (1, 2, 3, 4)))


def _powers(case, record, truth, score):
    def compare(quantity, field, value, unit=1.0, slack=0.0):
        score.compare(quantity, record, field, record[field], value, unit, slack)

    rms, first, rest = np.sqrt([truth.square, truth.first_square, truth.rest_square])
    smooth = truth.smooth
    scatter, blur = truth.scatter, truth.scatter + truth.leak
    for name, row in case.signals.items():
        if IS_VOLTAGE[row]:
            quantity, unit = "voltage", case.nominals[row] / 100
        else:
            quantity, unit = "current", max(rms[row], rms[3] if name == "i_n" else 0) / 100
        compare(quantity, name, rms[row], unit, scatter[row])
        if row < 6 and smooth[row]:
            compare(quantity, name.replace("_", "1_"), first[row], unit, blur[row])
            if first[row] > 2 * blur[row]:
                least = math.sqrt(max(0, rest[row] ** 2 - truth.leak[row] ** 2)) - scatter[row]
                thd = rest[row] / first[row]
                slack = max(
                    thd - least / (first[row] + blur[row]),
                    (thd * blur[row] + scatter[row]) / (first[row] - blur[row]),
                )
                # The harmonics' own RMS and IEEE 1459's √(V² − V1²) are both right, and differ on a ramp.
                slack += abs(math.sqrt(max(0, rest[row] ** 2 + truth.cross[row])) - rest[row]) / first[row]
                compare("THD", f"thd_{name}", 100 * thd, slack=100 * slack)

    count = len(case.phases)
    noise, noise1 = (rms[:3] * by[3:6] + rms[3:6] * by[:3] + by[:3] * by[3:6] for by in (scatter, blur))
    for n, x in enumerate(case.phases):
        s, power = truth.s[n], truth.complex_power[n]
        compare("P", f"p_{x}", truth.p[n], s / 100, noise[n])
        compare("S, S1, N", f"s_{x}", s, s / 100, noise1[n] + truth.s_spread[n])
        compare("S, S1, N", f"n_{x}", truth.n[n], s / 100, noise1[n] + truth.n_spread[n])
        compare("power factor", f"pf_{x}", truth.p[n] / s, slack=(2 * noise1[n] + truth.s_spread[n]) / s)
        if smooth[n] and smooth[n + 3]:
            compare("P1, Q1", f"p1_{x}", power.real, s / 100, noise1[n])
            compare("P1, Q1", f"q1_{x}", power.imag, s / 100, noise1[n])
            compare("S, S1, N", f"s1_{x}", truth.s1[n], s / 100, noise1[n])
            compare("power factor", f"pf1_{x}", power.real / truth.s1[n], slack=2 * noise1[n] / truth.s1[n])
    s, noise, noise1 = truth.s[3], noise[:count].sum(), noise1[:count].sum()
    compare("P", "p", truth.p.sum(), s / 100, noise)
    compare("S, S1, N", "s", s, s / 100, noise1 + truth.s_spread[3])
    compare("power factor", "pf", truth.p.sum() / s, slack=(2 * noise1 + truth.s_spread[3]) / s)
    if smooth[:6].all():
        compare("P1, Q1", "q1", truth.complex_power.imag.sum(), s / 100, noise1)
    positive, negative = np.sqrt(truth.sequence_square)
    if count == 3 and smooth[:3].all() and positive > negative:
        compare("unbalance", "v_unbalance", 100 * negative / positive, slack=100 * blur[:3].max() / positive)


def _frequency(scene, start, end):
    return (scene.cycles(end) - scene.cycles(start)) / (end - start)


def _spectra(case, record, spans, score):
    class_a.check(case, record, spans, score)
    bands, scatter = reference.spectrum(case, spans)
    highest = case.rate / 2 / _frequency(case.scene, *spans[0])
    for name, row in case.signals.items():
        if name in ("v_ab", "v_bc", "v_ca") and case.wiring != "3p3w":
            continue
        quantity, percent = ("voltage band", 1) if IS_VOLTAGE[row] else ("current band", 3)
        unit = case.nominals[row] / 100
        for kind, by_signal in bands.items():
            field, truth = f"{kind}_{name}", by_signal[row]
            got, orders = np.array(record[field], float), np.arange(len(truth))
            there = orders + 1 < highest
            if not kind.startswith("inter"):
                there[0] = False
            large = truth >= percent * unit
            score.compare_all(quantity, record, field, got, truth, truth / 100, scatter[row], there & large)
            small = f"{quantity} under {percent} %"
            score.compare_all(small, record, field, got, truth, unit, scatter[row], there & ~large)


def _interval(case, record, score):
    scene, start = case.scene, record.start
    first = reference.boundary(case, start)
    spans = reference.windows(case, scene.time(first), record["windows"])
    if abs((record.end - case.tick + 300) % 600 - 300) < 1e-6:
        # The window that is running at the tick is finished.
        count = math.ceil(round(reference.boundary(case, record.end) - first) / case.window_cycles)
        score.require(record["windows"] == count, f"has {record['windows']} windows, not {count}", record)
    parts = [reference.over(case, *span) for span in spans]
    _powers(case, record, reference.mean(parts), score)
    _spectra(case, record, spans, score)
    levels = np.sqrt([part.square[0] for part in parts])
    for field, level in (("v_a_min", levels.min()), ("v_a_max", levels.max())):
        score.compare("voltage", record, field, record[field], level, scene.volts / 100, parts[0].scatter[0])
    opens = case.tick + 600 * math.floor((start - case.tick) / 600 + 1e-9)
    for n, got in enumerate(record["frequency_10s"]):
        if start <= (begin := opens + 10 * n) <= record.end - 10:
            # The whole cycles within those seconds.
            inside = reference.boundary(case, begin, np.ceil), reference.boundary(case, begin + 10, np.floor)
            truth = _frequency(scene, *scene.time(inside))
            score.compare("10 s frequency", record, f"frequency_10s[{n}]", got, truth, 0.001)


def _energy(case, periods, score):
    totals = np.array([[record[name] for name in _REGISTERS] for record in periods])
    score.require((np.diff(totals, axis=0) >= 0).all(), "an energy total fell")
    start, end = periods[0].start, periods[-1].end
    p, q, s, step = reference.flows(case, start, end)
    forward, lagging = p > 0, q > 0
    quadrants = (forward & lagging, ~forward & lagging, ~forward & ~lagging, forward & ~lagging)
    p_turns, q_turns = (np.count_nonzero(np.diff(np.sign(np.round(x / s.max(), 9)))) for x in (p, q))
    volts, amperes = case.scene.volts, s.max() / case.scene.volts / len(case.phases)
    noise = reference.DEVIATIONS * np.linalg.norm(case.sigma[3:6] * volts + case.sigma[:3] * amperes)
    slack = noise * math.sqrt((end - start) / case.rate)
    # A power has no meaning within a cycle, so that of a step's cycle may go either way.
    slack += 2 * len(case.scene.disturbances) * s.max() / case.nominal_frequency
    # An interharmonic's beat need not be at its end when the samples are.
    for tone in (*case.scene.voltage_tones, *case.scene.current_tones):
        if tone.between:
            slack += tone.share * s.max() / (np.pi * abs(tone.order - 1) * case.nominal_frequency)
    last, unit = periods[-1], s.sum() * step / 100

    def compare(names, truth, slack):
        got = 3600 * sum(last[name] for name in names)
        score.compare("energy", last, f"3600 × ({' + '.join(names)})", got, truth * step, unit, slack)

    held = _BACKLASH * s.max()
    compare(_REGISTERS[:1], p[forward].sum(), slack + held * p_turns)
    compare(_REGISTERS[1:2], -p[~forward].sum(), slack + held * p_turns)
    compare(_REGISTERS[2:4], q[lagging].sum(), slack + held * q_turns)
    compare(_REGISTERS[4:], -q[~lagging].sum(), slack + held * q_turns)
    # Where P is lost in a cycle's noise, either quadrant is right.
    unclear = abs(p) <= noise * math.sqrt(case.nominal_frequency / case.rate) + 1e-9 * s.max()
    slack += abs(q[unclear]).sum() * step + held * (p_turns + q_turns)
    for name, where in zip(_REGISTERS[2:], quadrants, strict=True):
        compare([name], abs(q[where]).sum(), slack)


def check(case, records, score):
    """Every value of every record that has no flag; and energy, flagged or not."""
    scene = case.scene
    periods = [record for record in records if record.type == "power"]
    edges = [0, *(time for record in periods for time in (record.start, record.end)), scene.seconds]
    seams = np.abs(np.diff(edges)[::2])
    score.require(seams[1:-1].max(initial=0) < 1e-6 and seams.max() < 0.1, "the periods leave samples out")
    for kind in ("harmonics", "interval", "summary"):
        score.require(any(record.type == kind for record in records), f"there is no {kind} record")
    windows = [record for record in records if record.type == "harmonics"]
    for one, other in itertools.pairwise(windows):
        score.require(other.start < one.end + 1e-6, "leaves a gap after the last window", other)

    truths = [] if case.saturation else [reference.over(case, record.start, record.end) for record in periods]
    wobbles = any(tone.between for tone in scene.voltage_tones)
    for record, truth in zip(periods, truths, strict=False):
        if not record.flags:
            _powers(case, record, truth, score)
            if not scene.edges(record.start - 0.1, record.end + 0.1):
                frequency = _frequency(scene, record.start, record.end)
                slack = max(0, frequency * _TIMING / truth.seconds - 0.01) if wobbles else 0
                score.compare("frequency", record, "frequency", record["frequency"], frequency, 0.001, slack)
    for record in records:
        if record.flags:
            continue
        if record.type == "harmonics":
            spans = reference.windows(case, record.start, record["windows"])
            length = spans[-1][1] - record.start
            score.compare("window length", record, "length", record.end - record.start, length, length / 100)
            _spectra(case, record, spans, score)
        elif record.type == "interval" and record["span"] == "10min":
            _interval(case, record, score)
        elif record.type == "summary" and truths:
            _powers(case, record, reference.mean(truths), score)
    if not case.saturation:
        _energy(case, periods, score)
