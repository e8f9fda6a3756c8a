"""Holds the RMS, unbalance, deviations, signalling and bands to 9 kHz of some windows to the reference."""

import numpy as np

from tests.conformance import reference
from tests.conformance.case import IS_VOLTAGE, SIGNALS, watched
from tests.conformance.scene import ABC

CENTRES = np.arange(2100, 9000, 200)


def _rows(case):
    return {x: SIGNALS.index(f"v_{x}") for x in watched(case.hookup)}


def _magnitudes(case, record, spans, score):
    waves = [reference.window_waves(case, *span) for span in spans]
    squares = np.array([(each**2).mean(axis=1) for each in waves]) + case.sigma**2
    rms, scatter = np.sqrt(squares.mean(axis=0)), reference.scatter_of(case, spans)
    for name, row in case.signals.items():
        if len(name) == 3 or case.wiring == "3p3w":
            quantity = "voltage" if IS_VOLTAGE[row] else "current"
            unit = case.nominals[row] if IS_VOLTAGE[row] else max(rms[row], rms[3] if name == "i_n" else 0)
            field = f"rms_{name}"
            score.compare(
                f"windows' {quantity}", record, field, record[field], rms[row], unit / 100, scatter[row]
            )

    if len(case.phases) == 3:
        firsts = np.array([np.fft.rfft(each[:3])[:, case.window_cycles] / each.shape[1] for each in waves])
        sequences = np.abs(firsts @ np.array([ABC**0, ABC.conj(), ABC]).T / 3)
        zero, positive, negative = np.sqrt(2 * (sequences**2).mean(axis=0))
        if positive > negative:
            # Each window's noise adds to a sequence that is small, and does not average out.
            slack = 100 * scatter[:3].max() * np.sqrt(len(spans)) / positive
            for field, truth in (("v_unbalance", negative), ("v_zero_sequence", zero)):
                got = record[field]
                score.compare("windows' unbalance", record, field, got, 100 * truth / positive, slack=slack)

    if record.type == "interval":
        for x, row in _rows(case).items():
            levels = np.sqrt(squares[:, row]) / case.nominal_voltage
            under = 1 - np.sqrt(np.mean(np.minimum(levels, 1) ** 2))
            over = np.sqrt(np.mean(np.maximum(levels, 1) ** 2)) - 1
            slack = 100 * scatter[row] * np.sqrt(len(spans)) / case.nominal_voltage
            for field, truth in ((f"underdeviation_{x}", under), (f"overdeviation_{x}", over)):
                score.compare("deviation", record, field, record[field], 100 * truth, slack=slack)


def _mirrored(case, start, end):
    """Samples hold each tone's mirror image about half their rate. This much of it may leak into a band."""
    scene, at = case.scene, np.array([start])
    sizes, leak = np.abs(scene.fundamentals(at)[:, 0]), 0
    for order, shares in scene.tones.items():
        if order != round(order):
            apart = case.rate - order * scene.frequency(at)[0] - min(9000, case.rate / 2)
            leak += np.abs(case.mix @ (shares * sizes)) * np.sqrt(200 / (end - start)) / (np.pi * apart)
    return leak


def _bands(case, record, spans, score):
    squares = np.zeros((len(SIGNALS), len(CENTRES)))
    for start, end in spans:
        # Far faster than the meter samples, or a tone's mirror image would leak into the bands.
        waves = reference.window_waves(case, start, end, order=1300)
        lines = 2 * np.abs(np.fft.rfft(waves) / waves.shape[1]) ** 2
        offsets = np.fft.rfftfreq(waves.shape[1], (end - start) / waves.shape[1])[:, None] - CENTRES
        squares += lines @ ((offsets > -97.5) & (offsets < 102.5)) / len(spans)
    truths = np.sqrt(squares + case.sigma[:, None] ** 2 * 200 / (case.rate / 2))
    there, scatter = (
        case.rate / 2 >= CENTRES + 100,
        reference.scatter_of(case, spans) + _mirrored(case, *spans[0]),
    )
    for name, row in case.signals.items():
        if len(name) == 3 or case.wiring == "3p3w":
            field, truth, unit = f"band_{name}", truths[row], case.nominals[row] / 100
            got, large = np.array(record[field], float), truth >= 0.1 * unit
            score.require(np.isnan(got[~there]).all(), f"{field} has values past half the rate", record)
            for quantity, size, chosen in (
                ("2 to 9 kHz", truth / 100, large),
                ("2 to 9 kHz under 0.1 %", unit, ~large),
            ):
                score.compare_all(quantity, record, field, got, truth, size, scatter[row], there & chosen)


def _carrier(case, time):
    """By voltage, the size of the scene's tone at the carrier."""
    scene, at = case.scene, np.array([time])
    order = case.signalling.frequency / scene.frequency(at)[0]
    shares = sum((x for each, x in scene.tones.items() if abs(each - order) < 1e-6), np.zeros(6))
    sizes = np.abs(case.mix @ (shares * np.abs(scene.fundamentals(at)[:, 0])))
    return {x: sizes[row] for x, row in _rows(case).items()}


def _signal(case, record, field, truth, score):
    unit = case.nominal_voltage / 100
    quantity, size = ("signalling", truth / 100) if truth > 2.99 * unit else ("signalling under 3 %", unit)
    score.compare(quantity, record, field, record[field], truth, size)


def check(case, record, spans, score):
    _magnitudes(case, record, spans, score)
    if case.high_bands:
        _bands(case, record, spans, score)
    if case.signalling:
        for x, truth in _carrier(case, record.start).items():
            _signal(case, record, f"signalling_{x}", truth, score)


def check_signalling_events(case, events, score):
    """A scene's carrier is on throughout, or never."""
    truths = _carrier(case, 1) if case.signalling else {}
    over = [x for x, size in truths.items() if size > case.signalling.threshold * case.nominal_voltage / 100]
    if score.require(len(events) == bool(over), f"there are {len(events)} signalling events") and over:
        (event,) = events
        score.require(event["phases"] == over, f"is on {event['phases']}, not {over}", event)
        score.require(event["duration"] > case.scene.seconds - 0.5, "is too short", event)
        _signal(case, event, "extreme", max(truths.values()), score)
