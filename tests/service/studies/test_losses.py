"""The study of losses, against closed forms and the worked examples of Miyasaka (UFU, 2017)."""

import cmath
import json
import math

import numpy as np
import pytest

import dsp
from service.cli.study.losses import losses
from service.core.records import Recorder
from service.errors import InputError
from tests.support.command import ROOT
from tests.support.stored import store

approx = pytest.approx

RATE = 7680
MIDNIGHT = 1_772_323_200
KEYS = ("phases_fundamental", "neutral_fundamental", "phases_total", "neutral_total")
PEAKS = {"a": {order: (peak / math.sqrt(2), 0) for order, peak in {1: 10, 3: 5, 5: 3, 7: 2}.items()}}
THIRD = {
    "a": {1: (50, 0), 3: (10, 0)},
    "b": {1: (40, -120), 3: (12, 10)},
    "c": {1: (40, 120), 3: (8, -15)},
}
THIRD_IN_NEUTRAL = abs(10 + cmath.rect(12, math.radians(10)) + cmath.rect(8, math.radians(-15))) ** 2
BALANCED = {x: {1: (10, -120 * n), 5: (2, 120 * n)} for n, x in enumerate("abc")}


def waves(currents, seconds=0.5, phases=None):
    """`currents` has, for each phase, order: (RMS, degrees)."""
    angle = 2 * np.pi * 60 * np.arange(round(seconds * RATE)) / RATE + 0.7

    def wave(tones):
        return sum(
            math.sqrt(2) * size * np.sin(h * angle + math.radians(at)) for h, (size, at) in tones.items()
        )

    voltages = {f"v{x}": wave({1: (127, -120 * n)}) for n, x in enumerate(phases or currents)}
    return voltages | {f"i{x}": wave(tones) for x, tones in currents.items()}


@pytest.fixture
def record(tmp_path):
    def write(signals):
        times = np.arange(len(signals["va"])) / RATE
        path, header = tmp_path / "site.csv", ",".join(["time", *signals])
        np.savetxt(
            path, np.column_stack([times, *signals.values()]), "%.10g", ",", header=header, comments=""
        )
        return path

    return write


@pytest.fixture
def study(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(file=None, **options):
        losses(file, as_json=True, **options)
        return json.loads(capfd.readouterr().out)

    return run


@pytest.fixture
def feeder(tmp_path):
    def write(text):
        path = tmp_path / "feeder.toml"
        path.write_text(f"format = 1\n{text}", "utf-8")
        return path

    return write


def headline(document):
    return [document[key] for key in KEYS]


def assert_published_sequences(row):
    assert [row["zero"], row["positive"], row["negative"]] == approx([9.848, 1.628, 1.739], abs=5e-4)
    angles = [row["zero_angle"], row["positive_angle"], row["negative_angle"]]
    assert angles == approx([0.03, 133.63, -42.85], abs=5e-3)


def test_the_published_peaks_lose_69_watts_through_the_command(pqmeter, record):
    options = ("--resistance", 1, "--neutral-resistance", 0.5, "--price", 165)
    found = json.loads(pqmeter("study", "losses", record(waves(PEAKS)), *options, "--json").stdout)
    assert headline(found) == approx([50, 25, 69, 34.5], rel=1e-5)
    assert [row["phases"] for row in found["by_order"][:7]] == approx([50, 0, 12.5, 0, 4.5, 0, 2], abs=1e-4)
    assert found["by_order"][2]["zero"] is None
    assert found["cases"]["with_both"]["yearly_cost"] == approx(103.5 * 8760e-6 * 165, rel=1e-5)


def test_the_published_third_harmonic_has_all_three_sequences(study, record, feeder):
    typed = "[segments.x]\nresistance = 0.1\nneutral_resistance = 0.2\n[segments.x.phasors]\n"
    typed += '1 = ["50@0", "40@-120", "40@120"]\n3 = ["10@0", "12∠10°", "8 @ -15"]'
    for found in study(record(waves(THIRD)), resistance=0.1, neutral_resistance=0.2), study(feeder(typed)):
        assert headline(found) == approx([570, 20, 600.8, 20 + 0.2 * THIRD_IN_NEUTRAL], rel=1e-5)
        assert [found["by_order"][2][x] for x in "abc"] == approx([10, 14.4, 6.4], rel=1e-5)
        assert_published_sequences(found["by_order"][2])


def test_the_published_feeder_totals_and_their_cost(study, feeder):
    # Its diagram is not published, so these currents merely lose as much: 604.3 W, 6.7 W and 10.5 W in 1 ohm.
    ohms = 867_144.6e6 / 8760 / 604.3
    text = f"[segments.x]\nresistance = {ohms}\nneutral_resistance = {ohms * 6.7 / 604.3}\n"
    text += f'phasors = {{ 1 = ["{604.3**0.5}@0"], 5 = ["{(10.5 * 604.3 / 611) ** 0.5}@0"] }}'
    cases = study(feeder(text), price=165)["cases"]
    assert [cases[name]["increase"] for name in ("with_neutral", "with_both")] == approx(
        [1.109, 2.846], abs=5e-4
    )
    energy, cost = (
        cases["with_both"][key] - cases["fundamental"][key] for key in ("yearly_energy", "yearly_cost")
    )
    # The printed energy comes from the percentage as rounded.
    assert energy / 1e6 == approx(24_679, abs=867_144.6 * 5e-6)
    assert cost == approx(4.07e6, abs=5e3)


def test_what_lies_outside_the_orders_is_in_the_totals(study, record):
    signals = waves({"a": {1: (10, 0), 2.5: (2, 0), 55: (1, 0)}}, seconds=0.45)
    found = study(record(signals | {"ia": signals["ia"] + 3}), resistance=1)
    assert found["phases_total"] == approx(114, rel=5e-3)
    assert (found["rest"]["phases"], found["dc"]["phases"]) == approx((14, 9), rel=5e-3)
    assert sum(row["total"] for row in found["by_order"]) + found["rest"]["total"] == approx(
        found["phases_total"] + found["neutral_total"]
    )


def test_three_wires_have_no_neutral_and_two_phases_share_one(study, record):
    found = study(record(waves(BALANCED)), resistance=1, neutral_resistance=1, wiring="3p3w")
    assert headline(found) == [approx(300), None, approx(312), None]
    assert found["by_order"][4]["negative"] == approx(2, rel=1e-5)
    assert "no neutral" in found["segments"][0]["notes"][0]
    found = study(record(waves({x: BALANCED[x] for x in "ab"})), conductor="awg 4/0", length=500)
    assert headline(found) == approx([0.153 * square for square in (200, 100, 208, 104)], rel=1e-5)


def test_under_one_window_there_are_totals_but_no_orders(study, record):
    found = study(record(waves(THIRD, seconds=0.15)), resistance=0.1, neutral_resistance=0.2)
    assert headline(found) == approx([570, 20, 600.8, 20 + 0.2 * THIRD_IN_NEUTRAL], rel=1e-5)
    assert found["by_order"][2]["total"] is None
    assert found["by_order"][0]["positive"] == approx(130 / 3, rel=1e-5)
    assert found["rest"]["phases"] == approx(30.8, rel=1e-4)
    assert "12 whole cycles" in found["segments"][0]["notes"][0]


def test_a_recording_with_no_currents_says_so(study, record):
    with pytest.raises(InputError, match="has no currents"):
        study(record(waves({}, phases="abc")), resistance=1)


def test_the_journal_goes_by_the_mean_square_over_time(study, tmp_path, feeder):
    recorder, records = Recorder("plant"), []
    # Three windows of 10 A, and then one of 30 A.
    for start, amperes, seconds in ((0, 10, 0.7), (600, 30, 0.3)):
        signals = waves({"a": {1: (amperes, 0), 3: (amperes / 10, 0)}}, seconds)
        for result in dsp.measure(signals, RATE, start=MIDNIGHT + start + 1, base_period=0.1).results:
            records.append(recorder.record(result))
    # A string is no circuit to choose from.
    store(tmp_path / "data", [*records, {"type": "dc", "circuit": "east", "start": MIDNIGHT}])

    assert headline(study(resistance=1)) == approx([300, 300, 303, 303], rel=1e-5)
    later = study(feeder('[segments.x]\nresistance = 1\ncircuit = "main"'), start="2026-03-01T00:10")
    assert later["by_order"][2]["a"] == approx(9, rel=1e-5)
    brief = study(resistance=1, end=str(MIDNIGHT + 1.4))
    assert headline(brief) == approx([100, 100, 101, 101], rel=1e-5)
    assert brief["by_order"][2]["a"] is None
    with pytest.raises(InputError, match=r"no records of main from 2026-04.* holds those from 2026-03-01"):
        study(resistance=1, start="2026-04-01")
    with pytest.raises(InputError, match="no circuit 'pv'; choose from: main"):
        study(resistance=1, circuit="pv")


def test_a_feeders_recording_needs_none_of_the_meters_solar_channels(study, record, feeder, tmp_path):
    record(waves(BALANCED))
    (config := tmp_path / "plant.toml").write_text('[strings.east]\nchannels = { v = "VDC", i = "IDC" }')
    found = study(feeder('[segments.x]\nresistance = 1\nrecording = "site.csv"'), config_file=config)
    assert found["phases_total"] == approx(312, rel=1e-5)
    with pytest.raises(InputError, match="there is no circuit"):
        study(
            record(waves(BALANCED) | {"VDC": np.ones(3840), "IDC": np.ones(3840)}),
            resistance=1,
            config_file=config,
        )


def test_a_feeder_adds_its_segments(study, record, feeder):
    record(waves(BALANCED))
    found = study(
        feeder(
            '[segments.trunk]\nconductor = 336.4\nlength = 2000\nrecording = "site.csv"\nwiring = "3p3w"\n'
            '[segments.spur]\nconductor = "2"\nneutral_conductor = "4 AWG"\nlength = 1000\n'
            'phasors.1 = ["10@0"]'
        )
    )
    assert headline(found) == approx([0.39 * 300 + 97.5, 155.1, 0.39 * 312 + 97.5, 155.1], rel=1e-5)
    assert [each["phases_fundamental"] for each in found["segments"]] == approx([117, 97.5], rel=1e-5)


def test_the_example_as_tables_and_a_plot(tmp_path, capfd):
    pytest.importorskip("matplotlib")
    losses(ROOT / "deploy/examples/feeder.toml", plot=tmp_path / "losses.svg")
    watts = 0.306 * 0.12 * (82**2 + 74**2 + 91**2) + 0.08 * 21**2
    assert f"Fundamental in the phases {watts:.2f}" in " ".join(capfd.readouterr().out.split())
    assert "With the neutral" in (tmp_path / "losses.svg").read_text("utf-8")


def test_a_real_recording_shorter_than_a_window(study, recordings):
    found = study(recordings / "mhkit/2020224_181521_PowRaw.csv", resistance=1)
    assert found["by_conductor"]["a"] == approx(17.68**2, rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('conductor = "5/0"\nlength = 1\ncircuit = "a"', r"x.conductor = '5/0'.*6 AWG.*556.5 MCM"),
        ('resistence = 1\ncircuit = "a"', "unknown key segments.x.resistence; did you mean resistance"),
        ("resistance = 1", "its currents in one way"),
        ('resistance = true\ncircuit = "a"', "cannot be true"),
        ('resistance = 1\nphasors.1 = ["10 A"]', "phasors.1.0 = '10 A': write RMS amperes"),
        ('resistance = 1\nphasors.51 = ["10@0"]', "from 1 to 50"),
        ('resistance = 1\nphasors = { 1 = ["1@0", "1@180"], 3 = ["1@0"] }', "order 3 has 1 phasors"),
        ('resistance = 1\nwiring = "3p3w"\nphasors.3 = ["1@0", "1@0", "1@0"]', "no neutral for it"),
        ('resistance = 1\nrecording = "lost.csv"', "segments.x: .*lost.csv"),
    ],
)
def test_a_mistake_in_a_feeder_is_named(study, feeder, text, message):
    with pytest.raises(InputError, match=message):
        study(feeder(f"[segments.x]\n{text}"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either --resistance, or --conductor and --length"),
        ({"conductor": "4/0"}, "needs --length"),
        ({"conductor": "big", "length": 1}, "--conductor 'big'.*choose from: 6 AWG"),
        ({"resistance": math.nan}, "--resistance nan"),
        ({"resistance": 1, "price": -1}, "--price"),
        ({"resistance": 1, "wiring": "3p3w"}, "only for a recording"),
    ],
)
def test_a_mistake_in_the_options_is_named(study, options, message):
    with pytest.raises(InputError, match=message):
        study(**options)


@pytest.mark.parametrize(
    ("options", "phase", "neutral"),
    [
        ({"conductor": "95mm2"}, 0.320 * 1.14105, 0.320 * 1.14105),
        ({"conductor": "Cu 95 mm²", "neutral_conductor": "50mm2"}, 0.193 * 1.13755, 0.387 * 1.13755),
        ({"conductor": "2,5mm2", "material": "Cu", "neutral_conductor": "6 al"}, 7.41 * 1.13755, 2.469),
        # 4/0 is 107.2 mm², and 500 MCM is 253.4 mm².
        ({"conductor": "4/0 copper", "neutral_conductor": "500"}, 20.005 / 107.2, 20.005 / 253.4),
        ({"conductor": "300", "neutral_conductor": "6"}, 0.217, 2.469),
    ],
)
def test_copper_and_metric_sizes(study, tmp_path, options, phase, neutral):
    keys = "".join(f'{key} = "{value}"\n' for key, value in options.items())
    (path := tmp_path / "feeder.toml").write_text(
        f'format = 1\n[segments.x]\n{keys}length = 1000\nphasors = {{ 1 = ["10@0"] }}\n', "utf-8"
    )
    found = study(path)
    assert (found["phases_total"], found["neutral_total"]) == approx((100 * phase, 100 * neutral), rel=5e-4)
    assert ("taken to be aluminium" in str(found["segments"][0]["notes"])) == (
        options == {"conductor": "95mm2"}
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conductor": "4mm2"}, "only in copper"),
        ({"conductor": "95"}, "no such conductor.*95 mm2"),
        ({"conductor": "95mm2 Al", "material": "copper"}, "but --material is copper"),
        ({"conductor": "95mm2", "material": "gold"}, "--material 'gold'.*aluminium or copper"),
    ],
)
def test_a_conductor_in_doubt_is_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        study(length=1, **options)
