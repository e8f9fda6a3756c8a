"""Signalling, deviations, the bands to 9 kHz and the sliding reference, against closed forms."""

import numpy as np
import pytest

from dsp import Calibration, Circuit, Engine, HarmonicOptions, Rule, Signalling, Thresholds, measure

RATE = 3200
CIRCUIT = Circuit(wiring="3p4w", channels={"va": 0, "vb": 1, "vc": 2}, nominal_voltage=230)


def seconds(length, rate=RATE):
    return np.arange(round(length * rate)) / rate


def tone(time, hz, volts):
    return volts * np.sqrt(2) * np.sin(2 * np.pi * (hz * time - np.arange(3)[:, None] / 3))


def during(time, start, end, phase=None):
    return ((time >= start) & (time < end)) * (np.ones(3) if phase is None else np.eye(3)[phase])[:, None]


def run(samples, rate=RATE, **options):
    engine = Engine([CIRCUIT], rate, nominal_frequency=50, **options)
    return engine.feed(samples) + engine.finish()


def of(results, kind):
    return [each for each in results if kind in (each.type, each.get("kind"))]


@pytest.mark.parametrize(("level", "under", "over"), [(0.7875, 10, 0), (1.1917, 0, 10)])
def test_half_the_windows_at_one_level_deviate_by_ten_percent(level, under, over):
    time = seconds(8.05)
    volts = tone(time, 50, 230) * (1 + (level - 1) * during(time, 4.02, 9, phase=2))
    interval = of(run(volts), "interval")[0]
    assert interval["windows"] == 40
    assert (interval["underdeviation_c"], interval["overdeviation_c"]) == pytest.approx(
        (under, over), abs=0.1
    )
    assert (interval["underdeviation_a"], interval["overdeviation_a"]) == pytest.approx((0, 0), abs=1e-4)


def test_lost_samples_are_no_deviation_and_no_lower_rms():
    time = seconds(3.1)
    volts = tone(time, 50, 0.95 * 230) + tone(time, 175, 2.3)
    volts[1, RATE : RATE + 900] = np.nan
    results = run(volts, signalling=Signalling(frequency=175))
    record, interval = of(results, "harmonics")[0], of(results, "interval")[0]
    assert (record["rms_v_b"], record["signalling_b"]) == pytest.approx((218.5, 2.3), abs=0.1)
    assert record["v_unbalance"] < 0.15
    assert (interval["underdeviation_b"], interval["overdeviation_b"]) == pytest.approx((5, 0), abs=0.02)
    assert [each["state"] for each in of(results, "signalling")] == ["started", "ended"]


def test_what_is_off_is_not_in_the_records():
    time = seconds(1)
    results = run(tone(time, 50, 230) + tone(time, 175, 9))
    assert not of(results, "signalling")
    assert not [key for each in results for key in each if key.startswith(("band_", "signalling_"))]


@pytest.mark.parametrize("carrier", [175, 182.5, 316.67])
def test_a_burst_on_one_phase_is_one_event_and_raises_its_alarm(carrier):
    time = seconds(5)
    volts = tone(time, 50, 230) + tone(time, carrier, 4.6) * during(time, 1.5, 3.5, phase=1)
    rules = [Rule(name="ripple", event="signalling")]
    results = run(volts, signalling=Signalling(frequency=carrier, threshold=1), rules=rules)
    started, ended = of(results, "signalling")
    assert (started["event_id"], ended["phases"], ended["truncated"]) == (ended["event_id"], ["b"], False)
    assert (ended.start, ended.end) == pytest.approx((1.5, 3.5), abs=0.2)
    assert (ended["extreme"], ended["extreme_b"]) == pytest.approx((4.6, 4.6), rel=0.01)
    assert of(results, "alarm")


def test_the_edges_of_a_dip_are_no_signal():
    time = seconds(4)
    volts = tone(time, 50, 230) * (1 - 0.9 * during(time, 1.105, 1.313) - 0.5 * during(time, 2.5, 3.105))
    results = run(volts, signalling=Signalling(frequency=175))
    assert (len([each for each in of(results, "dip") if each["duration"]]), of(results, "signalling")) == (
        2,
        [],
    )


def test_a_carrier_past_half_the_rate_is_null():
    measurement = measure(
        {"va": tone(seconds(1), 50, 230)[0]},
        RATE,
        nominal_voltage=230,
        nominal_frequency=50,
        signalling=Signalling(frequency=2975),
    )
    assert measurement.harmonics[0]["signalling_a"] is None


def test_signalling_is_turned_on_retuned_and_turned_off_while_running():
    time = seconds(8)
    volts = tone(time, 50, 230) + tone(time, 175, 2.3) + tone(time, 425, 4.6)
    engine, results = Engine([CIRCUIT], RATE, nominal_frequency=50), []
    for part, hz in zip(np.split(volts, 4, axis=1), (None, 175, 425, None), strict=True):
        engine.reconfigure(thresholds=Thresholds(), rules=(), signalling=hz and Signalling(frequency=hz))
        results += engine.feed(part)
    ended = [each["extreme"] for each in of(results, "signalling") if each["state"] == "ended"]
    assert ended == pytest.approx([2.3, 4.6], rel=0.01)
    levels = [each.get("signalling_a") for each in of(results + engine.finish(), "harmonics")]
    assert (levels[0], levels[-1]) == (pytest.approx(2.3, rel=0.01), None)


@pytest.mark.parametrize(
    ("rate", "delay_us"), [(25_000, 0), (25_000, 20), (20_000, 25), (18_500, 15), (12_800, 0)]
)
def test_each_band_holds_its_own_tones(rate, delay_us):
    time, centres = seconds(0.7, rate), np.arange(2100, 9000, 200)
    there, sizes = centres + 100 <= rate / 2, 0.2 + 0.01 * np.arange(35)
    volts = tone(time, 50, 230)
    for centre, size in zip(centres[there], sizes[there], strict=True):
        volts += tone(time, centre - 95, 0.6 * size) + tone(
            time, centre + 100 - 5 * (centre == 6300), 0.8 * size
        )
    results = run(
        volts,
        rate,
        harmonics=HarmonicOptions(high_bands=True),
        calibration={1: Calibration(delay_us=delay_us)},
    )
    for record in of(results, "harmonics") + of(results, "interval"):
        for x in "abc":
            got = np.array(record[f"band_v_{x}"], float)
            np.testing.assert_allclose(got, np.where(there, sizes, np.nan), rtol=0.005)


def test_a_rule_watches_one_band():
    time = seconds(1, 10_000)
    rules = [Rule(name=f"band{n}", field="band_v_c", order=n, above=1) for n in (9, 10, 34)]
    volts = tone(time, 50, 230) + tone(time, 4100, 2)
    results = run(volts, 10_000, harmonics=HarmonicOptions(high_bands=True), rules=rules)
    assert {each["rule"] for each in of(results, "alarm")} == {"band10"}


def test_each_circuit_and_phase_has_its_own_reference():
    """Phase B sinks to 87 % in 100 s: a dip by the nominal voltage, and none by its own past."""
    time = seconds(104, 1600)
    level = 1 - 0.13 * np.minimum(time / 100, 1) * during(time, 0, 104, phase=1)
    volts = tone(time, 50, 230) * np.where(during(time, 102, 102.1, phase=1), 0.5, level)
    sliding = Circuit(name="mv", wiring="3p4w", channels=CIRCUIT.channels, nominal_voltage=230)
    levels = {"mv": (Thresholds(reference="sliding"), None)}
    engine = Engine([CIRCUIT, sliding], 1600, nominal_frequency=50, circuit_levels=levels, diagnoses=True)
    results = engine.feed(volts) + engine.finish()
    fixed, slid = (
        [
            r
            for r in results
            if r.type == "event" and r["duration"] and (r.circuit, r["kind"]) == (name, "dip")
        ]
        for name in (CIRCUIT.name, "mv")
    )
    assert [(round(each.start), each["reference"]) for each in fixed] == [(77, None)]
    assert [(round(each.start), each["extreme"]) for each in slid] == [(102, pytest.approx(115, abs=0.4))]
    # A first-order lag behind a ramp, and then two seconds of settling.
    lag = 0.2 / 0.0033
    behind = 0.0013 * lag * (1 - np.exp(-100 / lag)) * np.exp(-2 / lag)
    assert slid[0]["reference"] == pytest.approx(230 * (0.87 + behind), abs=0.46)
    (diagnosis,) = (each for each in of(results, "diagnosis") if each.circuit == "mv")
    assert "Dip to 50 % of nominal, from 93 %" in diagnosis["detail"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Signalling(frequency=50), "frequency must be from 100 to 3000"),
        (lambda: Signalling(frequency=175, threshold=0), "threshold must be from"),
        (lambda: Thresholds(reference="moving"), "reference"),
        (lambda: HarmonicOptions(high_bands="yes"), "high_bands"),
    ],
)
def test_a_bad_setting_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
