"""Periods, modes, energy and several circuits."""

from itertools import pairwise

import numpy as np
import pytest

from dsp import Calibration, Circuit, Engine, instantaneous_power, measure
from dsp.power.energy import ENERGY_FIELDS
from tests.dsp.waves import CLEAN, PLANT, RATE, assert_matches, block, expected, polar, signals

EPOCH = 1_800_000_000


def stream(engine, samples, sizes, modes=()):
    """Feed blocks of `sizes`, setting each (seconds, mode) once that much has been fed."""
    results, position, modes, sizes = [], 0, list(modes), iter(sizes)
    while position < samples.shape[1]:
        if modes and position >= modes[0][0] * RATE:
            engine.set_mode(modes.pop(0)[1])
        size = next(sizes)
        results += engine.feed(samples[:, position : position + size])
        position += size
    return results + engine.finish()


def periods(results, circuit="main"):
    return [result for result in results if result.type == "power" and result.circuit == circuit]


def assert_tiled(results):
    assert all(earlier.end == later.start for earlier, later in pairwise(results))


def rough_signal():
    rng = np.random.default_rng(1)
    samples = block(signals(PLANT, 59.3, 4, ramp=0.3)) + rng.normal(0, 0.2, (6, 4 * RATE))
    samples[0, 30_000:40_000] *= 0.02
    samples[3:, 50_000:70_123] *= -0.6
    samples[:3, 80_000:88_000] = 0
    samples[4, 20_000] = np.nan
    return samples


def test_results_do_not_depend_on_the_block_size():
    samples = rough_signal()
    random = np.random.default_rng(2).integers(0, 3000, 10_000)
    runs = [
        stream(Engine([Circuit()], RATE, calibration={4: Calibration(delay_us=13)}), samples, sizes)
        for sizes in ([10**6], [1250] * 80, [7] * 15_000, random)
    ]
    assert len(periods(runs[0])) == 4
    assert runs[1:] == [runs[0]] * 3


def test_energy_does_not_depend_on_the_mode():
    samples, totals = rough_signal(), []
    for modes in ([], [(0, "MO02")], [(0.6, "MO02"), (1.7, "MO01"), (3.1, "MO02")]):
        results = periods(stream(Engine([Circuit()], RATE), samples, [1250] * 80, modes))
        assert_tiled(results)
        series = np.array([[result[field] for field in ENERGY_FIELDS] for result in results])
        assert (np.diff(series, axis=0) >= 0).all()
        totals.append(series[-1])
    for other in totals[1:]:
        assert other[:2] == pytest.approx(totals[0][:2], rel=1e-12)
        assert other[2:] == pytest.approx(totals[0][2:], abs=1e-6 * totals[0][2:].sum())


@pytest.mark.parametrize(
    ("lag", "active", "quadrant"),
    [
        (30, "energy_forward", 1),
        (150, "energy_reverse", 2),
        (-150, "energy_reverse", 3),
        (-30, "energy_forward", 4),
    ],
)
def test_energy_by_quadrant(lag, active, quadrant):
    phasors = {"va": PLANT["va"], "ia": {1: polar(10, -lag), 4: 3}}
    circuit = Circuit(wiring="1p2w", channels={"va": 0, "ia": 1})
    engine = Engine([circuit], RATE, energy={"main": dict.fromkeys(ENERGY_FIELDS, 5.0)})
    stream(engine, block(signals(phasors, 59.8)), [10**6])
    (result,) = engine.summaries()
    hours = result["cycles"] / 59.8 / 3600
    added = {active: 1270 * np.sqrt(3) / 2 * hours, f"reactive_energy_q{quadrant}": 635 * hours}
    for field in ENERGY_FIELDS:
        assert result[field] - 5 == pytest.approx(added.get(field, 0), rel=1e-7)


@pytest.mark.parametrize(
    ("frequency", "mode", "cycles"),
    [(60, "MO01", {60}), (60, "MO02", {15}), (50, "MO01", {50}), (50, "MO02", {12, 13})],
)
def test_periods_end_at_the_boundary_nearest_to_each_tick(frequency, mode, cycles):
    found = measure(
        signals(CLEAN, frequency, 4), RATE, nominal_frequency=frequency, mode=mode, start=EPOCH + 0.4
    )
    assert_tiled(found.power)
    assert {result["cycles"] for result in found.power[1:-1]} == cycles
    period = 1 if mode == "MO01" else 0.25
    for result in found.power[:-1]:
        assert abs(result.end - round(result.end / period) * period) <= 0.5 / frequency
        turns = (result.end - EPOCH - 0.4) * frequency + 0.7 / (2 * np.pi)
        assert turns == pytest.approx(round(turns), abs=1e-4)
    assert [result["windows"] for result in found.harmonics] == [15, 4]


def test_a_change_of_mode_ends_the_period_at_the_next_quarter():
    engine = Engine([Circuit()], RATE, start=EPOCH)
    modes = [(0.5, "MO01"), (1.01, "MO02"), (2.3, "MO01"), (3.05, "MO02"), (3.1, "MO01")]
    results = periods(stream(engine, block(signals(PLANT, 60, 4, offset=0)), [250] * 400, modes))
    assert_tiled(results)
    assert [result.end - EPOCH for result in results] == pytest.approx(
        [1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 4], abs=1e-6
    )
    assert [result["mode"] for result in results] == ["MO01"] * 2 + ["MO02"] * 5 + ["MO01"] * 2


def test_a_result_comes_within_two_cycles_of_its_end():
    engine, samples, waits = Engine([Circuit()], RATE, mode="MO02"), block(signals(PLANT, 59.9, 3)), []
    for position in range(0, samples.shape[1], 25):
        results = periods(engine.feed(samples[:, position : position + 25]))
        waits += [(position + 25) / RATE - result.end for result in results]
    assert len(waits) == 11
    assert max(waits) < 2 / 60


def test_eight_circuits_with_their_own_periods():
    bases = [0.1, 0.125, 1, 1, 1, 1.5, 2, 5]
    waves = signals(PLANT, 60.02, 5.2)
    other = signals(PLANT, 57, 5.2)
    samples = np.array([*waves.values(), *(-n * waves["ia"] for n in range(1, 8)), other["va"], other["ia"]])
    circuits = [
        Circuit(name=f"c{n}", wiring="1p2w", channels={"va": 0, "ia": 6 + n}, base_period=base)
        for n, base in enumerate(bases[:-1])
    ]
    circuits.append(Circuit(name="c7", wiring="1p2w", channels={"va": 13, "ia": 14}, base_period=5))
    engine = Engine(circuits, RATE)
    results = stream(engine, samples, [1250] * 200)
    truth = expected({"va": PLANT["va"], "ia": PLANT["ia"]})
    for n, base in enumerate(bases):
        own = periods(results, f"c{n}")
        assert_tiled(own)
        assert [result.end for result in own[:-1]] == pytest.approx(base * np.arange(1, len(own)), abs=0.009)
        assert len(own) == np.ceil(5.19 / base)
        assert [result["p"] for result in own] == pytest.approx(
            [truth["p"] * (1 if n == 7 else -n - 1)] * len(own)
        )
    assert_matches(periods(results, "c7")[0], truth, 2e-6)
    assert [result.circuit for result in engine.summaries()] == [circuit.name for circuit in circuits]


@pytest.mark.parametrize("frequency", [59.7, 59.9])
def test_buses_measured_together_give_what_each_gives_alone(frequency):
    buses = [rough_signal(), *(block(signals(PLANT, frequency, 4, offset=offset)) for offset in (0, 2, 4))]
    circuits = [
        Circuit(name=f"c{n}", channels={role: 6 * n + row for row, role in enumerate(PLANT)})
        for n in range(4)
    ]
    engine, samples, together, waits = Engine(circuits, RATE, mode="MO02"), np.vstack(buses), [], []
    for position in range(0, samples.shape[1], 50):
        together += (results := engine.feed(samples[:, position : position + 50]))
        waits += [(position + 50) / RATE - each.end for each in results if each.type == "power"]
    together += engine.finish()
    assert max(waits) < 3.2 / 60
    for circuit, own in zip(circuits, buses, strict=True):
        alone = stream(Engine([Circuit(name=circuit.name)], RATE, mode="MO02"), own, [10**6])
        assert [result for result in together if result.circuit == circuit.name] == alone


def test_a_long_period_holds_only_about_a_second_of_samples():
    engine, second = Engine([Circuit(base_period=60)], RATE), block(signals(CLEAN, 60, 1))
    for _ in range(20):
        engine.feed(second)
        buffer = engine._inputs.buffer
        assert buffer.end - buffer.start < 1.5 * RATE


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Circuit(wiring="1p2w"), "1p2w has no role vb, vc, ib, ic"),
        (lambda: Circuit(channels={"va": 0, "vb": 1}), "needs a channel for vc"),
        (lambda: Circuit(channels={"va": 0, "vb": 1, "vc": 2, "ia": 3}), "no channel for ib, ic"),
        (lambda: Circuit(wiring="3p3w", channels={"va": 0, "vab": 1, "vbc": 2}), "not both"),
        (lambda: Circuit(base_period=0.11), "base_period .* not 0.11"),
        (lambda: Circuit(nominal_voltage=0), "nominal_voltage"),
        (lambda: Calibration(gain=float("nan")), "gain"),
        (lambda: Engine([Circuit(), Circuit()], RATE), "name of its own"),
        (lambda: Engine([Circuit()], 100), "rate .* not 100"),
        (lambda: Engine([Circuit()], RATE).set_mode("fast"), "not 'fast'"),
        (lambda: Engine([Circuit()], RATE).feed(np.zeros((3, 10))), r"6 or more channels.*\(3, 10\)"),
        (lambda: Engine([Circuit()], RATE).feed(np.zeros((6, 10)), -1), "index"),
        (lambda: measure(signals(CLEAN, 60, 0.018), RATE), "too short"),
        (lambda: measure({"va": [1, 2], "ia": [1]}, RATE), "equally long"),
        (lambda: instantaneous_power({"va": [1, 2]}), "currents"),
    ],
)
def test_bad_arguments_are_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_a_change_of_level_between_periods_is_no_distortion_in_the_summary():
    waves = signals(CLEAN, 60, 2, offset=0)
    waves["ia"] = np.where(np.arange(2 * RATE) < RATE, 1, 3) * waves["va"] / 12.7
    result = measure(waves, RATE).summary
    assert result["i_a"] == pytest.approx(np.sqrt(500), rel=1e-6)
    assert result["p_a"] == pytest.approx(2540, rel=1e-6)
    assert result["thd_i_a"] < 0.01


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_peak_is_that_of_the_periods_own_samples(mode):
    # The currents are noise alone, so that a period's peak may lie anywhere in it, its very ends included.
    samples = block(signals(CLEAN, 59.9, 3))
    samples[3:] = np.random.default_rng(2).normal(0, 1, (3, 3 * RATE))
    samples[4, 40_000] = np.nan
    samples[5] = np.arange(3 * RATE) / RATE
    samples[3] *= np.exp(-np.arange(3 * RATE) / RATE * 9)
    engine = Engine([Circuit(base_period=0.5)], RATE, mode=mode)
    found = periods(engine.feed(samples) + engine.finish())
    assert len(found) > 5
    for period in found:
        own = samples[:, int(np.ceil(period.start * RATE)) : int(np.ceil(period.end * RATE))]
        peaks = [period[f"{kind}_peak_{x}"] for kind in "vi" for x in "abc"]
        assert peaks == np.nanmax(np.abs(own), axis=1).tolist()


@pytest.mark.parametrize("offset", [-4, -2, -1, 2, 3, 5])
def test_a_spike_beside_a_period_takes_nothing_from_its_night_current(offset):
    samples = block(signals(CLEAN, 59.9, 0.8))
    samples[3:] /= 100

    def measured():
        engine = Engine([Circuit()], RATE, mode="MO02")
        return periods(engine.feed(samples) + engine.finish())

    at = int(measured()[1].end * RATE) + offset
    samples[3:5, at] += 100, -100
    beside = measured()[1 if offset > 0 else 2]
    assert min(beside["i_a"], beside["i_b"]) > 0.0999
    assert (beside["i_c"], beside["v_b"]) == pytest.approx((0.1, 127), rel=2e-4)
    assert beside["i_n"] < 1e-4
