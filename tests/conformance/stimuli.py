"""The fixed stimuli: those of IEC 62586-2 for class A, and a plant's hardest moments.

To add one, write a function under `@stimulus` that yields a label and a `Case` for each of its variants. It
is run on every hookup at 50 and 60 Hz, and judged against the reference. A quantity that the reference does
not know is checked by the case's `also`, with its tolerance in `score.TOLERANCES`.
"""

from dataclasses import replace

import numpy as np

import dsp
from tests.conformance.case import HOOKUPS, SIGNALS, Case, watched
from tests.conformance.scene import ABC, RATED_CURRENT, Disturbance, Scene, Tone, glide, steady

STIMULI = []
LONG = set()
DISTORTED_VOLTAGE = tuple(
    Tone(h, x / 100, 180) for h, x in {3: 10, 7: 10, 11: 10, 15: 4, 19: 5, 23: 5}.items()
)
DISTORTED_CURRENT = tuple(Tone(h, x / 100) for h, x in {3: 60, 5: 55, 7: 50, 9: 41}.items())


def stimulus(function):
    STIMULI.append(function)
    return function


def long_stimulus(function):
    """One that takes minutes, so that a run of the usual size has each variant on only one hookup."""
    LONG.add(function.__name__)
    return stimulus(function)


def plain(hookup, nominal):
    """Three steady seconds, from which the stimuli start."""
    scene = Scene(
        seconds=3,
        frequency=steady(nominal),
        split_phase=hookup == "2p3w",
        volts=230 if nominal == 50 else 127,
    )
    return Case(scene=scene, hookup=hookup, nominal_frequency=nominal)


def vary(case, hz=None, **changes):
    """The case with some of its own fields changed, and some of its scene's."""
    if hz:
        changes["frequency"] = steady(hz)
    scene = {name: changes.pop(name) for name in list(changes) if name in Scene.__dataclass_fields__}
    return replace(case, scene=replace(case.scene, **scene), **changes)


def gains_on(case, label, gain):
    """The gains that multiply one phase's voltage, or one line voltage, by `gain`."""
    phasors, gains = case.scene.directions, np.ones(3, complex)
    rows = ["abc".index(x) for x in label]
    centre = phasors[rows].mean() if len(rows) == 2 else 0
    gains[rows] = (centre + gain * (phasors[rows] - centre)) / phasors[rows]
    return tuple(gains)


def every_case():
    for function in STIMULI:
        for nominal in (50, 60):
            for hookup in HOOKUPS:
                for label, case in function(plain(hookup, nominal)):
                    yield f"{function.__name__}/{nominal}Hz/{hookup}/{label}", case


@stimulus
def dips_and_swells(case):
    case = vary(case, rate=10_000, span="cycles")
    shapes = [(gain, cycles) for gain in (0.2, 2) for cycles in (1, 1.5, 2.5, 10, 30, 150)] + [
        (0, 1),
        (0.89, 1),
    ]
    for hz in np.array([1, 0.85, 1.15]) * case.nominal_frequency:
        scene = vary(case, hz, seconds=30).scene
        for label in watched(case.hookup):
            phasor = case.mix[SIGNALS.index(f"v_{label}"), :3] @ scene.directions
            at, disturbances = 60 - np.angle(phasor) / (2 * np.pi), []
            for gain, cycles in shapes:
                disturbances.append(Disturbance(*scene.time([at, at + cycles]), gains_on(case, label, gain)))
                at += cycles + 20
            clean = vary(case, hz, seconds=scene.time(at) + 1.2, disturbances=disturbances)
            yield f"{hz:g}/{label}", clean
            if hz == case.nominal_frequency and label == watched(case.hookup)[-1]:
                # A swell to 200 % would reach the converter's limit.
                dips = [each for each, (gain, _) in zip(disturbances, shapes, strict=True) if gain < 0.8]
                yield f"12bits/{label}", vary(clean, disturbances=dips, bits=12, noise=1.0)


@long_stimulus
def interruption(case):
    dead = Disturbance(*case.scene.time([100, 100]) + np.array([0, 300]), (0, 0, 0))
    yield "300s", vary(case, seconds=305, disturbances=[dead], rate=3200, span="cycles", tick=400)


@stimulus
def phase_jumps(case):
    for degrees in (45, -60):
        # The jumps there and back fall on twelve points of the wave.
        gains, cycles = (np.exp(1j * np.radians(degrees)),) * 3, 70 + (30 + 1 / 24) * np.arange(12)
        times = vary(case, seconds=10).scene.time(cycles).reshape(-1, 2)
        jumps = [Disturbance(start, end, gains) for start, end in times]
        yield f"{degrees}", vary(case, seconds=times.max() + 1.5, disturbances=jumps, rate=10_000)


@stimulus
def frequency_triangle(case):
    nominal = case.nominal_frequency

    def triangle(t):
        return nominal * (1.15 - 0.06 * abs(t % 10 - 5))

    yield "5s", vary(case, seconds=12, frequency=triangle, tick=1, moving=True, rate=10_000)


@stimulus
def distortion(case):
    case = vary(case, voltage_tones=DISTORTED_VOLTAGE, current_tones=DISTORTED_CURRENT)
    for hz in np.array([1, 0.85, 1.15]) * case.nominal_frequency:
        yield f"{hz:g}", vary(case, hz)
    dips = [Disturbance(1.3 + n / 2, 1.5 + n / 2, gains_on(case, x, 0.5)) for n, x in enumerate(case.phases)]
    yield "dips", vary(case, seconds=4, disturbances=dips)


@stimulus
def unbalance(case):
    if len(case.phases) == 3:
        turned = (1, 0.9 * np.exp(-1j * np.radians(2)), np.exp(-1j * np.radians(2)))
        # By the usual thresholds these are endless events, whose flagged values would go unchecked.
        wide = dsp.Thresholds(dip=50, swell=200)
        for label, balance in (("low", (0.73, 0.8, 0.87)), ("high", (1.52, 1.4, 1.28)), ("turned", turned)):
            for n, x in enumerate("abc"):
                yield (
                    f"{label}/{x}",
                    vary(case, seconds=1.5, voltage_balance=np.roll(balance, n), thresholds=wide),
                )


def _rotation_is_reversed(case, records, score):
    for record in records:
        if record.type in ("power", "interval", "summary"):
            rotation = record.values.get("rotation")
            score.require(rotation == "acb", f"rotation is {rotation}, not acb", record)


@stimulus
def reversed_rotation(case):
    if len(case.phases) == 3:
        swap = ABC.conj() / ABC
        yield "acb", vary(case, voltage_balance=swap, current_balance=swap, also=_rotation_is_reversed)


@stimulus
def interharmonics(case):
    nominal = case.nominal_frequency
    for order, share in ((1.5, 0.05), (7.5, 0.1), (49.5, 0.01), (1.2, 0.02)):
        for hz in np.array([0.998] if order == 1.2 else [1, 0.85, 1.001]) * nominal:
            yield f"{order}/{hz:g}", vary(case, hz, seconds=2.5, voltage_tones=[Tone(order, share)])


@stimulus
def signalling(case):
    case = vary(case, seconds=1.6, rate=10_000, current=glide((0, 1.0), (4, 0.5)), moving=True)
    for hz in np.array([1, 1.0013]) * case.nominal_frequency:
        for n, carrier in enumerate((316.67, 1060, 2975)):
            for percent in (0, 1, 3, 9, 15):
                tones = [Tone(5, 0.03), Tone(21, 0.01), Tone(carrier / hz, percent / 100)]
                balance, setting = np.roll([1, 0.97, 1.03], n), dsp.Signalling(frequency=carrier)
                yield (
                    f"{carrier:g}/{percent}/{hz:g}",
                    vary(case, hz, voltage_tones=tones, voltage_balance=balance, signalling=setting),
                )


@stimulus
def switching(case):
    case = vary(case, seconds=1.3, high_bands=True, voltage_balance=(1, 0.97, 1.03))
    for hz in np.array([1, 0.85, 1.003]) * case.nominal_frequency:
        volts = [Tone(5, 0.05), *(Tone(f / hz, x) for f, x in ((2130, 0.005), (4005, 0.003), (8900, 0.01)))]
        amperes = [Tone(5, 0.2), *(Tone(f / hz, x) for f, x in ((3000, 0.02), (7777, 0.01), (8930, 0.03)))]
        steady_load = vary(case, hz, voltage_tones=volts, current_tones=amperes)
        yield f"{hz:g}", steady_load
        yield (
            f"delayed/{hz:g}",
            vary(steady_load, delay_us=20, current=glide((0, 1.0), (4, 0.4)), moving=True),
        )
    yield "16bits", vary(steady_load, bits=16, noise=1.0)
    yield "10kHz", vary(steady_load, rate=10_000, voltage_tones=volts[:3], current_tones=amperes[:2])


@stimulus
def deviation(case):
    wide = dsp.Thresholds(dip=50, swell=200, rvc=50)
    case = vary(case, seconds=8, rate=3200, span="cycles", thresholds=wide, moving=True)
    for n, (label, level) in enumerate((("under", 0.7875), ("over", 1.1917), ("across", 0.95))):
        voltage = glide((2, 1.05 if label == "across" else 1.0), (6, level))
        balance, current = np.roll([1, 0.97, 1.03], n), glide((0, 1.0), (8, 0.3))
        yield label, vary(case, voltage=voltage, voltage_balance=balance, current=current)


def _sliding(case, **changes):
    thresholds = dsp.Thresholds(reference="sliding", rvc=50)
    return vary(case, rate=3200, span="cycles", thresholds=thresholds, moving=True, **changes)


@long_stimulus
def sliding_reference(case):
    voltage = glide((300, 1.0), (303, 0.95), (600, 0.95), (603, 0.87))
    dip = Disturbance(900, 900 + 5 / case.nominal_frequency, (0.5 / 0.87,) * 3)
    yield "87", _sliding(case, seconds=903, base_period=10, voltage=voltage, disturbances=[dip], tick=400)


@stimulus
def sliding_thresholds(case):
    """From 93 %, the reference comes down to 98 %: 89.3 % is then no dip, and 109.3 % is a swell."""
    for x in watched(case.hookup):
        shapes = [(20, 0.96), (21, 1.175), (22, 0.5)]
        changes = [Disturbance(at, at + 0.2, gains_on(case, x, gain)) for at, gain in shapes]
        yield x, _sliding(case, seconds=23, voltage=steady(0.93), disturbances=changes)


def _windows_restart(case, records, score):
    scene = case.scene
    starts = np.array([record.start for record in records if record.type == "harmonics"])
    for tick in (case.tick, case.tick + 600):
        boundary = scene.time(round(scene.cycles(tick)))
        score.require(abs(starts - boundary).min() < 1e-5, f"no window starts at the tick at {tick} s")
    whole = [record for record in records if record.type == "interval" and record["complete"]]
    score.require(len(whole) == 1, f"{len(whole)} intervals are complete, not 1")


@long_stimulus
def overlap(case):
    case = vary(case, seconds=660, tick=30, rate=3200, span="cycles", base_period=10, also=_windows_restart)
    for hz in (case.nominal_frequency - 0.01, case.nominal_frequency * 1.0025):
        yield f"{hz:g}", vary(case, hz, voltage_tones=[Tone(5, 0.03)])


def _next_interval_is_flagged(case, records, score):
    (after,) = (r for r in records if r.type == "interval" and r["span"] == "10min" and r.end > case.tick + 1)
    score.require("dip" in after.flags, "holds the flicker of a dip, and is not flagged", after)


@long_stimulus
def dip_before_the_tick(case):
    dip = Disturbance(9.4, 9.7, (0.3,) * 3)
    case = vary(case, seconds=75, tick=9.8, rate=3200, span="cycles", also=_next_interval_is_flagged)
    yield "0.1s", vary(case, disturbances=[dip])


@stimulus
def falling_current(case):
    case = vary(
        case, seconds=10, tick=100, current_tones=[Tone(5, 0.03)], rate=6400, span="cycles", moving=True
    )
    case = vary(case, current=lambda t: 1.1 - 0.1 * t.clip(1, 9))
    for period in (0.2, 1, 10):
        yield f"{period}s", vary(case, base_period=period)


@stimulus
def clouds(case):
    output = glide(*((4 * n, 0.2 if n % 2 else 1.0) for n in range(5)))
    case = vary(case, seconds=16, current=output, current_tones=[Tone(5, 0.03)], rate=3200, moving=True)
    yield "unity", vary(case, span="cycles")


@stimulus
def wobbling_power(case):
    case = vary(
        case, seconds=15, rate=3200, span="cycles", mode="MO02" if case.nominal_frequency == 60 else "MO01"
    )
    beat = Tone(1 + 3 / case.nominal_frequency, 0.02)
    yield "beat", vary(case, current=steady(1.0), current_tones=[beat], moving=True)
    yield "night", vary(case, current=steady(0.005j), bits=12, noise=0.7)


@stimulus
def saturation(case):
    case = vary(case, seconds=2, current=steady(1.0), saturation=0.8 * np.sqrt(2) * RATED_CURRENT)
    for bits, noise in ((12, 0.3), (16, 1.0)):
        yield f"{bits}bits", vary(case, bits=bits, noise=noise)
