"""Strings, signals and inverters against closed forms."""

from itertools import pairwise

import numpy as np
import pytest

from dsp import Calibration, Circuit, DcString, Engine, Inverter, Rule, Signal, Solar

RATE, START = 6000, 1_800_000_000.0
STRING = DcString(name="east", channels={"v": 0, "i": 1})
SUN = Signal(name="sun", channel=2, unit="W/m²")
INVERTER = Inverter(name="inv", circuit="ac", strings=["east"], peak_power=6000, irradiance="sun")
DC_ONLY, PLANT = (
    Solar(strings=[STRING], signals=[SUN]),
    Solar(strings=[STRING], signals=[SUN], inverters=[INVERTER]),
)
CIRCUITS = {
    "1p2w": {"va": 3, "ia": 6},
    "3p4w": {"va": 3, "vb": 4, "vc": 5, "ia": 6, "ib": 7, "ic": 8},
    "3p3w": {"va": 3, "vb": 4, "vc": 5, "ia": 6, "ic": 8},
}


def moving(t):
    return 700 + 200 * np.sin(2 * np.pi * t / 20)


def plant(t, sun=moving, hertz=59.73, phases=3):
    """600 V with ripple, 9 mA for each W/m², and an inverter that gives 97 % of their product."""
    angle, sun = 2 * np.pi * hertz * t, sun(t) + 0 * t
    v, i = 600 + 6 * np.sin(2 * angle), 0.009 * sun * (1 + 0.05 * np.cos(2 * angle))
    waves = 2**0.5 * np.sin(angle - 2 * np.pi / 3 * np.arange(3)[:, None])
    return np.vstack([v, i, sun, 230 * waves, -0.97 * 5.4 * sun / 230 / phases * waves])


def engine(wiring="3p4w", solar=PLANT, base_period=1.0, **options):
    circuit = wiring and Circuit(
        name="ac", wiring=wiring, channels=CIRCUITS[wiring], nominal_voltage=230, base_period=base_period
    )
    return Engine(
        [circuit] if wiring else [], RATE, solar=solar, **{"start": START, "profiles": True} | options
    )


def run(meter, samples):
    return meter.feed(samples) + meter.finish()


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def of(results, type, name=None):
    return [each for each in results if each.type == type and name in (None, each.circuit)]


def during(result, start=START, **options):
    """The plant at the middles of many equal parts of a result's time."""
    edges = np.linspace(result.start - start, result.end - start, 40_001)
    return plant((edges[1:] + edges[:-1]) / 2, **options)


@pytest.mark.parametrize("mode", ["MO01", "MO02"])
def test_a_string_and_a_signal_need_no_grid(mode):
    start = START + 0.31337
    results = run(engine(None, DC_ONLY, mode=mode, start=start), plant(times(3))[:3])
    ticks = np.arange(1, 4) if mode == "MO01" else np.arange(2, 14) / 4
    assert [each.end - START for each in of(results, "dc")[:-1]] == list(ticks)
    for dc, signal in zip(of(results, "dc"), of(results, "signal"), strict=True):
        v, i, sun = during(dc, start)[:3]
        assert (dc.flags, dc["mode"], signal["unit"]) == ((), mode, "W/m²")
        assert [dc["v"], dc["i"], dc["p"]] == pytest.approx([v.mean(), i.mean(), (v * i).mean()], rel=1e-5)
        assert [dc["v_ripple"], dc["i_ripple"]] == pytest.approx([v.std(), i.std()], rel=1e-3)
        expected = [sun.mean(), np.sqrt((sun**2).mean()), sun.min(), sun.max()]
        assert [signal[name] for name in ("mean", "rms", "min", "max")] == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("hertz", [57.0, 59.73, 60.0, 61.5])
@pytest.mark.parametrize(
    ("wiring", "mode"), [("1p2w", "MO01"), ("1p2w", "MO02"), ("3p4w", "MO02"), ("3p3w", "MO01")]
)
def test_efficiency_holds_while_the_sun_moves_and_the_power_pulses(wiring, mode, hertz):
    samples = plant(times(2.1), hertz=hertz, phases=1 if wiring == "1p2w" else 3)
    found = of(run(engine(wiring, mode=mode), samples), "yield")
    assert len(found) == (3 if mode == "MO01" else 9)
    for each in found:
        sun = during(each)[2].mean()
        assert each["efficiency"] == pytest.approx(97, abs=0.01)
        assert each["performance_ratio"] == pytest.approx(97 * 5.4 / 6, abs=0.01)
        assert [each["p_dc"], each["irradiance"]] == pytest.approx([5.4 * sun, sun], rel=2e-5)


@pytest.mark.parametrize("sun", [0, 0.5, 8])
def test_ratios_are_null_in_the_dark_and_at_a_trickle(sun):
    samples = plant(times(2), sun=lambda t: sun)
    samples += np.random.default_rng(1).normal(0, 0.02, samples.shape)
    found = of(run(engine(), samples), "yield")
    assert [(each["efficiency"], each["performance_ratio"]) for each in found] == [(None, None)] * 2


def test_sun_but_no_power_is_a_ratio_of_zero_and_raises_its_rule():
    samples = plant(times(3))
    samples[[1, 6, 7, 8], RATE:] = 0
    meter = engine(rules=[Rule(name="idle", field="performance_ratio", below=10, mode="MO02")])
    results = run(meter, samples)
    last = of(results, "yield")[-1]
    assert (last["performance_ratio"], last["efficiency"], last["mode"]) == (0, None, "MO02")
    assert {each.circuit for each in results if each.get("rule") == "idle"} == {"inv"}


def test_energy_counts_both_ways_from_its_totals_and_noise_is_not_rectified():
    t = times(9)
    current = np.select([t < 3, t < 5], [8, -2], 0) + np.random.default_rng(2).normal(0, 0.01, len(t))
    meter = engine(None, DC_ONLY, energy={"east": {"energy_forward": 100}})
    results = run(meter, [0 * t + 600, current, 0 * t])
    last, (profile,) = of(results, "dc")[-1], of(results, "profile")
    assert [last["energy_forward"], last["energy_reverse"]] == pytest.approx([104, 2 / 3], abs=2e-4)
    assert [profile["delta_forward"], profile["delta_reverse"]] == pytest.approx([4, 2 / 3], abs=2e-4)
    assert of(results, "dc")[2]["i"] == pytest.approx(8, abs=1e-3)


def test_five_minutes_end_at_the_tick_whatever_the_period():
    meter = engine("1p2w", base_period=0.7, start=START + 298)
    results = run(meter, plant(times(4), sun=lambda t: 800, phases=1))
    before, after = of(results, "yield_profile")
    assert before.end == after.start == START + 300
    for each in (before, after):
        hours = each["measured"] / 3600
        assert (each["measured"], each["complete"]) == (pytest.approx(1.975), False)
        expected = [4320 * hours, 0.97 * 4320 * hours, 800 * hours]
        assert [each["dc_energy"], each["ac_energy"], each["irradiation"]] == pytest.approx(
            expected, rel=1e-4
        )


@pytest.mark.parametrize("lost", [0.0013, 0.4, 1.7])
def test_a_gap_is_flagged_and_leaves_the_efficiency_right(lost):
    samples, meter, again = plant(times(5), phases=1), engine("1p2w"), round((1.3 + lost) * RATE)
    results = meter.feed(samples[:, : round(1.3 * RATE)]) + meter.feed(samples[:, again:], again)
    results += meter.finish()
    for type in ("dc", "signal", "yield"):
        assert [each.flags for each in of(results, type)] == [
            (),
            ("gap",),
            *[("gap",) if lost > 1 else ()],
            *[()] * (1 if lost > 1 else 2),
        ]
    assert [each["efficiency"] for each in of(results, "yield")] == pytest.approx(
        [97] * len(of(results, "yield")), abs=0.01
    )
    (profile,) = of(results, "profile", "east")
    assert profile["measured"] == pytest.approx(5 - lost, abs=2e-3)


def test_a_period_with_no_samples_is_null():
    samples = plant(times(3))
    samples[:, RATE - 200 : 2 * RATE + 200] = np.nan
    results = run(engine(), samples)
    dc, signal, inverter = (of(results, type)[1] for type in ("dc", "signal", "yield"))
    assert {dc["p"], dc["v_ripple"], signal["min"], inverter["p_ac"], inverter["efficiency"]} == {None}
    assert dc.flags == signal.flags == inverter.flags == ("gap",)


def test_only_a_range_makes_a_steady_channel_clipped():
    samples = plant(times(4), sun=lambda t: np.where((t > 2.2) & (t < 2.4), 1000, 700))
    samples[0] = 600 + np.random.default_rng(3).normal(0, 0.1, samples.shape[1]).round(1)
    samples[1] = np.minimum(samples[1], 6.3)
    results = run(engine(calibration={2: Calibration(low=-1000, high=1000)}), samples)
    flagged = {(each.type, each.end - START) for each in results if "clipped" in each.flags}
    assert flagged == {
        ("signal", 3),
        ("yield", 3),
        ("yield_profile", of(results, "yield_profile")[0].end - START),
    }


def test_calibration_undoes_gain_offset_and_delay():
    t = times(2)
    samples = plant(t)[:3]
    samples[1] = (plant(t - 1234e-6)[1] - 0.2) / 4
    meter = engine(None, DC_ONLY, calibration={1: Calibration(gain=4, offset=0.2, delay_us=1234)})
    for dc in of(run(meter, samples), "dc"):
        v, i = during(dc)[:2]
        assert dc["p"] == pytest.approx((v * i).mean(), rel=1e-5)


@pytest.mark.parametrize("step", [-100.4, 0.3, 3600.1])
def test_a_step_of_the_clock_ends_the_period_and_loses_no_energy(step):
    samples, meter = plant(times(4), sun=lambda t: 800, hertz=60), engine()
    results = meter.feed(samples[:, : round(1.5 * RATE)]) + meter.step_time(step)
    results += run(meter, samples[:, round(1.5 * RATE) :])
    for type in ("dc", "signal", "yield"):
        assert [each.flags for each in of(results, type)[:4]] == [(), ("clock",), ("clock",), ()]
        assert of(results, type)[3].end % 1 == 0
    assert of(results, "dc")[-1]["energy_forward"] == pytest.approx(4320 * 4 / 3600, rel=1e-6)


def test_periods_follow_the_mode_with_no_hole():
    samples, meter = plant(times(3)), engine()
    results = meter.feed(samples[:, : round(1.3 * RATE)])
    meter.set_mode("MO02")
    results += run(meter, samples[:, round(1.3 * RATE) :])
    for type in ("dc", "signal", "yield"):
        found = of(results, type)
        assert [(each.end - START, each["mode"]) for each in found[:3]] == [
            (1, "MO01"),
            (1.5, "MO01"),
            (1.75, "MO02"),
        ]
        assert all(a.end == b.start for a, b in pairwise(found))


def test_block_sizes_do_not_matter_and_circuits_are_not_touched():
    samples = plant(times(2.6))
    whole = run(engine(mode="MO02"), samples)
    for size in (7, 1001):
        meter = engine(mode="MO02")
        blocks = [samples[:, at : at + size] for at in range(0, samples.shape[1], size)]
        assert [each for block in blocks for each in meter.feed(block)] + meter.finish() == whole
    alone = run(engine(solar=None, mode="MO02"), samples)
    assert [each["p"] for each in of(whole, "power")] == pytest.approx(
        [each["p"] for each in of(alone, "power")], rel=1e-12
    )


@pytest.mark.parametrize("count", [0, 1, 40, 310])
def test_a_stream_may_be_very_short(count):
    results = run(engine(), plant(times(1))[:, :count])
    assert (len(of(results, "dc")), len(of(results, "yield"))) == (count > 0, count > 300)


@pytest.mark.parametrize(
    ("keys", "watched"),
    [
        ({"field": "p"}, {"ac"}),
        ({"field": "p", "circuits": ["ac", "east"]}, {"ac", "east"}),
        ({"field": "p", "record": "dc"}, {"east"}),
        ({"field": "v"}, {"east"}),
        ({"field": "mean"}, {"sun"}),
        ({"field": "efficiency"}, {"inv"}),
    ],
)
def test_a_rule_watches_what_has_its_field(keys, watched):
    results = run(engine(rules=[Rule(name="r", below=1e9, **keys)]), plant(times(1.2)))
    assert {each.circuit for each in of(results, "event") if each["kind"] == "alarm"} == watched


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: engine(None, Solar()), "one or more"),
        (lambda: engine(None), "no circuit 'ac'"),
        (lambda: engine(solar=Solar(strings=[STRING], inverters=[INVERTER])), "no signal 'sun'"),
        (lambda: engine(solar=Solar(signals=[Signal(name="ac", channel=0)])), "share the name 'ac'"),
        (lambda: engine(rules=[Rule(name="r", field="pf", below=1, circuits=["east"])]), "east has no pf"),
        (lambda: engine(solar=None, rules=[Rule(name="r", field="v", below=1)]), "nothing in this meter"),
    ],
)
def test_what_does_not_fit_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_mode_set_before_an_inverter_s_first_period_applies_to_it():
    samples, meter = plant(times(1)), engine(start=START + 0.24)
    results = meter.feed(samples[:, :5])
    meter.set_mode("MO02")
    first = of(results + run(meter, samples[:, 5:]), "yield")[0]
    assert (first.start - START, first.end - START) == pytest.approx((0.265, 0.5), abs=1e-6)
    assert first["mode"] == "MO02"


@pytest.mark.parametrize("beyond", [0.2, 0.7, 1.2])
def test_samples_may_end_within_a_sample_of_a_tick(beyond):
    meter = engine(None, DC_ONLY, start=START + beyond / RATE)
    found = of(run(meter, np.outer([600, 6, 0], np.ones(RATE))), "dc")
    assert found[0].end == START + 1
    assert found[-1]["energy_forward"] == pytest.approx(1, abs=1 / RATE)
