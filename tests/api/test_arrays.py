"""Arrays in, and results and tables out."""

import copy
import dataclasses
import json
import pickle
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest

import dsp
import pqmeter
from pqmeter import Calibration, Circuit, Engine, HarmonicOptions, Result, Rule, Thresholds

RATE = 3000
T = np.arange(4 * RATE) / RATE


def supply(volts, hertz, level=1.0):
    phases = 2**0.5 * np.sin(2 * np.pi * (hertz * T - np.arange(3)[:, None] / 3))
    return dict(
        zip(("va", "vb", "vc", "ia", "ib", "ic"), (*(volts * level * phases), *(10 * phases)), strict=True)
    )


@pytest.fixture(scope="module")
def dipped():
    return pqmeter.measure(supply(230, 50, 1 - 0.5 * ((T > 1.2) & (T < 1.4))), RATE)


def test_nominal_values_are_found(dipped):
    (event,) = dipped.events
    assert (event["kind"], event["extreme"]) == ("dip", pytest.approx(115, rel=1e-3))


@pytest.mark.parametrize(
    ("volts", "hertz", "wiring"), [(230, 50, "3p3w"), (7967, 60, None), (120, 59.5, None)]
)
def test_a_healthy_supply_has_no_event(volts, hertz, wiring):
    assert not pqmeter.measure(pd.DataFrame(supply(volts, hertz)), RATE, wiring=wiring).events


def test_a_given_nominal_value_is_kept():
    assert [
        event["kind"] for event in pqmeter.measure(supply(230, 50), RATE, nominal_voltage=127).events
    ] == ["swell"]


def test_a_ride_through_curve_can_be_named(tmp_path):
    # 1547's category III has a plant ride through 0.2 s at 50 %.
    signals = supply(230, 50, 1 - 0.5 * ((T > 1.2) & (T < 1.4)))
    (own := tmp_path / "own.toml").write_text('format = 1\ntitle = "Ours"\nlow = [[0, 80]]')
    for curve, duty in ("ieee1547-iii", "required"), (own, "not_required"):
        assert pqmeter.measure(signals, RATE, ride_through=curve).diagnoses[0]["ride_through"] == duty
    with pytest.raises(ValueError, match="one of ieee1547-ii, ieee1547-iii, itic"):
        pqmeter.measure(signals, RATE, ride_through="ieee")


def test_a_dead_supply_needs_its_nominal_values():
    with pytest.raises(ValueError, match="give nominal_voltage and nominal_frequency"):
        pqmeter.measure(supply(0, 50), RATE)
    assert pqmeter.measure(supply(0, 50), RATE, nominal_voltage=230, nominal_frequency=50).summary["v_a"] == 0


@pytest.mark.parametrize(
    ("volts", "hertz", "advice"),
    [
        (230, 50, "nominal_voltage=230 and nominal_frequency=50"),
        (220, 60, "nominal_voltage=220"),
        (127, 50, "nominal_frequency=50"),
    ],
)
def test_dsp_keeps_its_defaults_and_warns(volts, hertz, advice):
    with pytest.warns(UserWarning, match=f"Give {advice},") as caught:
        events = dsp.measure(supply(volts, hertz), RATE).events
    assert [warning.filename for warning in caught] == [__file__]
    assert [event["kind"] for event in events] == ["swell"] * (volts > 127)


@pytest.mark.filterwarnings("error")
def test_dsp_does_not_warn_of_a_dip_or_of_values_that_were_given():
    assert dsp.measure(supply(127, 60, 1 - 0.4 * (T < 0.5)), RATE).events
    assert dsp.measure(supply(230, 50), RATE, nominal_voltage=127.0, nominal_frequency=60).events


def test_a_result_is_a_read_only_mapping():
    result = Result("power", "main", 1.0, 2.0, ("gap",), {"p": 5.0, "pf": None})
    whole = {
        "type": "power",
        "circuit": "main",
        "start": 1.0,
        "end": 2.0,
        "flags": ("gap",),
        "p": 5.0,
        "pf": None,
    }
    assert isinstance(result, Mapping)
    assert dict(result) == whole == result
    assert (len(result), list(result.values()), list(result.items())) == (
        7,
        [*whole.values()],
        [*whole.items()],
    )
    assert "q" not in result
    assert pd.Series(result)["p"] == pd.DataFrame([dict(result)])["p"][0] == 5
    with pytest.raises(KeyError):
        result["q"]
    with pytest.raises(TypeError):
        result["p"] = 0


def test_a_result_is_still_a_dataclass_with_a_dictionary():
    result = Result("power", "main", 1.0, 2.0, (), {"p": 5.0})
    assert json.dumps(result.values) == '{"p": 5.0}'
    assert dataclasses.asdict(result)["values"] == {"p": 5.0}
    later = dataclasses.replace(result, end=3.0)
    assert later != result
    assert (list(result.values())[3], list(later.values())[3]) == (2.0, 3.0)
    pickled = (pickle.loads(pickle.dumps(result, protocol)) for protocol in range(6))
    for twin in (copy.copy(result), copy.deepcopy(result), *pickled):
        assert twin == result
        assert list(twin.values()) == list(result.values())


def test_reprs_are_short(dipped):
    assert max(len(repr(each)) for each in (dipped, *dipped.results)) < 120
    assert "event (dip ended) of main" in repr(dipped.events[0])


@pytest.mark.parametrize("type", ["power", "harmonics", "interval", "event", "summary"])
def test_a_table_has_every_value_of_every_result(dipped, type):
    results = (
        dipped.events if type == "event" else [r for r in (*dipped.results, dipped.summary) if r.type == type]
    )
    frame = pd.DataFrame(table := dipped.table(type))
    assert len(frame) == len(results) > 0
    for row, result in enumerate(results):
        for name, value in list(result.items())[1:]:
            cell = table[name][row]
            if isinstance(cell, np.ndarray | np.floating):
                np.testing.assert_array_equal(cell, np.array(value, float))
            else:
                assert cell == value


def test_a_table_has_numbers_and_keeps_its_columns_when_empty():
    measurement = pqmeter.measure({"va": supply(230, 50)["va"]}, RATE)
    power = measurement.table("power")
    assert np.isnan(power["p"]).all()
    assert power["cycles"].dtype == np.int64
    assert pd.DataFrame(measurement.table("event"))[["start", "kind", "duration"]].empty
    with pytest.raises(ValueError, match="type must be one of power"):
        measurement.table("volts")


def engine(**options):
    return Engine(**{"circuits": [Circuit()], "rate": RATE, **options})


def rule(**options):
    return Rule(**{"name": "r", "field": "p", "above": 9.0, **options})


def feed(index):
    return engine().feed(np.zeros((6, 9)), index)


def measure(**options):
    return pqmeter.measure(
        **{"signals": {"va": 325 * np.sin(100 * np.pi * T[:600])}, "rate": RATE, **options}
    )


NUMBERS = {
    Calibration: "gain offset delay_us",
    Circuit: "nominal_voltage base_period rho xi current_floor",
    Thresholds: "dip swell interruption hysteresis rvc",
    rule: "above below hysteresis raise_after clear_after",
    engine: "rate nominal_frequency start lamp",
    feed: "index",
    measure: "rate nominal_voltage nominal_frequency base_period start",
}


@pytest.mark.parametrize(
    ("make", "name"), [(make, name) for make in NUMBERS for name in NUMBERS[make].split()]
)
def test_a_number_must_be_finite(make, name):
    for value in (np.nan, np.inf, -np.inf, "1", True):
        with pytest.raises(ValueError, match=name):
            make(**{name: value})


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (Calibration, "gain", 0),
        (Calibration, "low", np.nan),
        (Calibration, "high", np.nan),
        (Calibration, "low", np.inf),
        (Circuit, "name", ""),
        (Circuit, "channels", ["va", "vb", "vc"]),
        (Circuit, "channels", {"va": 0, "vb": 1, "vc": np.nan}),
        (Circuit, "channels", {"va": 0, "vb": 1, "vc": 2.5}),
        (HarmonicOptions, "smoothing", "no"),
        (rule, "name", None),
        (rule, "circuits", "main"),
        (engine, "circuits", Circuit()),
        (engine, "calibration", {"ia": Calibration()}),
        (engine, "calibration", {0: 200}),
        (engine, "energy", {"main": {"energy_forward": np.nan}}),
        (engine, "energy", {"main": {"energy_forward": -1}}),
        (engine, "thresholds", {"dip": 80}),
        (engine, "rules", ["p > 9"]),
        (feed, "index", 0.5),
        (measure, "signals", np.zeros(600)),
        (measure, "signals", {"va": ["x"] * 600}),
        (measure, "signals", {"va": np.ones(600, complex)}),
        (measure, "signals", {"va": []}),
    ],
)
def test_a_senseless_argument_is_refused(make, name, value):
    with pytest.raises(ValueError, match=name):
        make(**{name: value})


def test_masked_samples_are_a_gap():
    lost = (T > 1.2) & (T < 1.3)
    volts = np.ma.masked_array(np.where(lost, -9999, supply(230, 50)["va"]), lost)
    signals = {"va": volts, "ia": supply(230, 50)["ia"]}
    summaries = [pqmeter.measure(signals, RATE).summary]
    for block in [volts], volts[None]:
        circuit = Circuit(wiring="1p2w", channels={"va": 0}, nominal_voltage=230)
        engine = Engine([circuit], RATE, nominal_frequency=50)
        engine.feed(block)
        engine.finish()
        summaries += engine.summaries()
    for summary in summaries:
        assert "gap" in summary.flags
        assert summary["v_a"] == pytest.approx(230, rel=1e-3)
    assert (np.isnan(pqmeter.instantaneous_power(signals)[0]) == lost).all()


def test_a_transposed_block_is_warned_of():
    table = pd.DataFrame(supply(127, 60))
    circuits = [Circuit(wiring="1p2w", channels={"va": 0, "ia": 3})]
    with pytest.warns(UserWarning, match=r"12000 channels of 6 samples.*samples\.T") as caught:
        Engine(circuits, RATE).feed(table.values)
    assert caught[0].filename == __file__
    assert Engine(circuits, RATE).feed(table.values.T[:, :4]) == []


def test_a_float32_rate_keeps_the_times():
    power = pqmeter.measure(supply(230, 50), np.float32(RATE), start=1.8e9).power
    assert [float(result.end) - 1.8e9 for result in power[:3]] == pytest.approx([1, 2, 3], abs=0.021)
    assert json.loads(json.dumps(dict(power[0])))["frequency"] == pytest.approx(50)


@pytest.mark.parametrize("start", [pd.Timestamp("2026-03-01"), pd.Timestamp("2026-03-01").value])
def test_a_start_that_is_not_in_seconds_is_refused(start):
    with pytest.raises(ValueError, match=r"start must be in seconds.*timestamp\(\)"):
        pqmeter.measure(supply(230, 50), RATE, start=start)
