"""A journal that the engine and the recorder make of a plant under clouds, and what its trend must be."""

from math import sqrt

import numpy as np
import pytest

from dsp import Circuit, Engine
from service.core.records import Recorder
from service.journal.history import History
from service.outputs.web import trend
from tests.support.profiles import write_journal

RATE, START, LOOP, VOLTS = 1200, 1_800_000_000, 20, 127
# By ten minutes in turn: the two currents, which each last half of every loop, and the power factor.
WEATHER = [(100, 20, 0.995), (10, 4, 0.8)]
DIP = (0.5, 0.7, 1)
"""Each voltage's share, for 0.1 s in every 20 minutes."""


def loop(high, low, pf, dips):
    t = np.arange(LOOP * RATE) / RATE
    angle = 2 * np.pi * (60 * t - np.arange(3)[:, None] / 3)
    level = np.where(dips & (t >= 15.3) & (t < 15.4), np.array(DIP)[:, None], 1)
    current = np.where(t < LOOP / 2, high, low)
    return sqrt(2) * np.vstack([VOLTS * level * np.sin(angle), -current * np.sin(angle - np.arccos(pf))])


def write(folder, since, until):
    """Measures between these seconds after START. Gives the `power` records' starts, lengths and flicker."""
    engine, recorder, flicker = Engine([Circuit()], RATE, start=START + since), Recorder("plant1", "j1"), []
    loops = {(n, dips): loop(*WEATHER[n], dips) for n in (0, 1) for dips in (False, True)}

    def results():
        for second in range(since, until, LOOP):
            yield from engine.feed(loops[second // 600 % 2, second % 1200 == 640])
        yield from engine.finish()

    def records():
        for result in results():
            if result.type == "power" and result["pinst"] is not None:
                flicker.append((result.start, result.end - result.start, result["pinst"]))
            if result.type in ("power", "interval", "event"):
                yield recorder.record(result)

    write_journal(folder, records())
    return np.array(flicker)


def check(folder, flicker, seconds, step):
    """`step` is a multiple of 20 minutes."""
    fields = ["p_c", "pf_c", "i_c", "pinst", "v_a", "v_b", "v_c"]
    count = seconds // step
    found = trend.read(History(folder), Circuit(), fields, START, START + seconds, count + 1)
    assert (found["step"], found["aggregated"], found["sampled"]) == (step, True, False)
    amperes = np.array([each[:2] for each in WEATHER])
    watts = -VOLTS * amperes * np.array([each[2:] for each in WEATHER])
    for name, column, value, tolerance in [
        ("p_c", "mean", watts.mean(), 1e-3),
        ("p_c", "min", watts.min(), 1e-2),
        ("p_c", "max", watts.max(), 1e-2),
        ("pf_c", "mean", watts.mean() / (VOLTS * amperes.mean()), 1e-3),
        ("i_c", "mean", sqrt((amperes**2).mean()), 1e-3),
        *((f"v_{x}", "min", VOLTS * share, 1e-2) for x, share in zip("abc", DIP, strict=True)),
    ]:
        assert found["fields"][name][column] == pytest.approx([value] * count, rel=tolerance), (name, column)
    # By ten minutes first, since the flickermeter gives nothing for a part of the first ten.
    tens = [flicker[(flicker[:, 0] + 0.5 - START) // 600 == n, 1:].T for n in range(seconds // 600)]
    means = np.reshape([values @ lengths / lengths.sum() for lengths, values in tens], (count, -1))
    peaks = np.reshape([values.max() for _, values in tens], (count, -1))
    # Two hours weigh their periods alike, so the first of them are left out.
    settled = slice(step >= 7200, None)
    assert found["fields"]["pinst"]["mean"][settled] == pytest.approx(means.mean(axis=1)[settled], rel=1e-3)
    assert found["fields"]["pinst"]["max"] == pytest.approx(peaks.max(axis=1), rel=1e-3)
    assert [name for name in fields if found["no_range"][name]] == ["pf_c"]
