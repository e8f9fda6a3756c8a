"""The grouping study on files as a user would save them."""

import json
import logging

import numpy as np
import pytest

from drivers.recordings import open_recording
from service.cli.study.grouping import grouping
from service.errors import InputError
from service.studies.grouping import study_recording

RATE = 60 * 256
# F. de M. Alves's signals (UnB): hertz, peak, degrees.
VOLTAGE = [(60, 1, 0), (180, 0.07, 15), (300, 0.06, 2), (420, 0.03, 88.8), (540, 0.0245, -168)]
CURRENT = [
    *[(60, 1, 0), (120, 0.7, 170), (180, 0.5, 45), (240, 0.3, 95)],
    *[(300, 0.1, 100), (360, 0.1, 0), (420, 0.05, -120)],
]
BETWEEN = (91, 152.2, 213.5, 274, 305, 411)
ROUGH_VOLTAGE = VOLTAGE + list(zip(BETWEEN, [0.002] * 6, (-35, 12, -75, 105, 0, 57), strict=True))
ROUGH_CURRENT = CURRENT + list(zip(BETWEEN, [0.2] * 6, (-40, 5, -105, 90, 10, 180), strict=True))
TOTALS = ("thds", "thdg", "tids", "tidg", "thd_chang")
CURRENT_THD = 100 * np.sqrt(0.8525)


def wave(tones, count=3072, grid=60):
    time = np.arange(count) / RATE * grid / 60
    return sum(peak * np.sin(2 * np.pi * hertz * time + np.radians(angle)) for hertz, peak, angle in tones)


@pytest.fixture
def save(tmp_path):
    def saved(form="%.12g", kept=slice(None), **signals):
        rows = np.column_stack([np.arange(len(next(iter(signals.values())))) / RATE, *signals.values()])
        np.savetxt(
            tmp_path / "wave.csv", rows[kept], form, ",", header=",".join(["t", *signals]), comments=""
        )
        return tmp_path / "wave.csv"

    return saved


def study(path, name=None, frequency=None):
    return study_recording(open_recording(path), name, frequency, lambda done: None).values


@pytest.mark.parametrize(("form", "count"), [("%.12g", 3072), ("%.6f", 3072), ("%.12g", 3073)])
@pytest.mark.parametrize(
    ("name", "tones", "totals", "rms"),
    [
        ("va", VOLTAGE, (10, 10, 0, 0, 10), 0.7106),
        ("va", ROUGH_VOLTAGE, (9.995, 10.004, 0.442, 0.488, 10.005), 0.7107),
        ("ia", CURRENT, (92.331, 92.331, 0, 0, 92.331), 0.9624),
        ("ia", ROUGH_CURRENT, (93.918, 101.810, 43.916, 48.059, 103.522), 1.0241),
        ("va", ROUGH_CURRENT, (93.918, 101.810, 43.916, 48.059, 103.522), 1.0241),
        ("x", ROUGH_VOLTAGE, (9.995, 10.004, 0.442, 0.488, 10.005), 0.7107),
    ],
)
def test_published_examples(save, name, tones, totals, rms, form, count):
    values = study(save(form, **{name: wave(tones, count)}), name)
    assert [values[key] for key in TOTALS] == pytest.approx(totals, abs=0.001)
    assert values["rms"] == pytest.approx(rms, abs=0.0001)
    assert (values["windows"], values["flags"]) == (1, [])


def test_command_gives_the_published_reconstructions(save, pqmeter, tmp_path):
    path = save(Voltage=wave(ROUGH_VOLTAGE), Current=wave(ROUGH_CURRENT))
    done = pqmeter("study", "grouping", path, "--signal", "ia", "--json", "--plot", "bands.png")
    expected = {"iec": 8.98, "chang": 3.20, "peak": 15.25, "two_peak": 17.24}
    assert json.loads(done.stdout)["snr"] == pytest.approx(expected, abs=0.005)
    assert "1 window of 12 cycles from sample 0, at the nominal 60 Hz" in done.stderr
    assert (tmp_path / "bands.png").read_bytes().startswith(b"\x89PNG")


def test_harmonics_alone_are_rebuilt_with_a_finite_snr(save):
    values = study(save(ia=wave(CURRENT)))
    assert list(values["snr"].values()) == [140] * 4
    k_factor = sum((hertz / 60 * peak) ** 2 for hertz, peak, _ in CURRENT) / 1.8525
    assert [values["k_factor"], values["k_factor_groups"]] == pytest.approx([k_factor] * 2)


def test_a_band_takes_its_lower_edge_and_keeps_the_k_factor(save):
    values = study(save(ia=wave([(60, 1, 0), (150, 0.03, 0), (200, 0.04, 0)])))
    assert values["chang"][2:4] == pytest.approx([0, 0.05 / np.sqrt(2)], abs=1e-9)
    assert values["chang_frequency"][2:4] == [None, pytest.approx(np.hypot(0.6 * 150, 0.8 * 200))]
    assert values["group"][2] == pytest.approx(0.03 / 2)
    assert values["k_factor"] == pytest.approx((1 + (2.5 * 0.03) ** 2 + (0.04 * 10 / 3) ** 2) / 1.0025)


@pytest.mark.parametrize(("grid", "count"), [(59.3, 3400), (60.4, 3072), (49.8, 20_000), (60.02, 20_000)])
@pytest.mark.parametrize("with_voltage", [True, False])
def test_windows_follow_the_grid(save, caplog, grid, count, with_voltage):
    caplog.set_level(logging.INFO, "service")
    voltage = {"va": wave([(60, 180, 70), (300, 5, 0)], count, grid)} if with_voltage else {}
    values = study(save(ia=wave(CURRENT, count, grid), **voltage), "ia")
    assert values["frequency"] == pytest.approx(grid, abs=1e-3)
    assert values["windows"] == int(count / RATE * grid / (round(grid, -1) / 5))
    assert [values[key] for key in TOTALS] == pytest.approx(
        [CURRENT_THD, CURRENT_THD, 0, 0, CURRENT_THD], abs=0.01
    )
    assert values["flags"] == []
    assert min(values["snr"].values()) > 80
    assert f'following "{"va" if with_voltage else "ia"}"' in caplog.text


def test_windows_that_may_not_fit_the_grid_are_flagged(save):
    assert study(save(va=wave(VOLTAGE, grid=59.5)))["flags"] == ["unsynced"]
    values = study(save(ia=wave(ROUGH_CURRENT, 7000, grid=59.4)))
    assert (values["frequency"], values["flags"]) == (pytest.approx(59.4, abs=0.01), ["unsynced"])


def test_missing_samples_cost_only_their_windows(save):
    current, voltage = wave(CURRENT, 22_000, 59.8), wave(VOLTAGE, 22_000, 59.8)
    current[4000] = np.nan
    values = study(save(kept=np.r_[:10_000, 15_000:22_000], ia=current, va=voltage), "ia")
    assert (values["windows"], values["flags"]) == (2 + 2, ["gap"])
    assert values["thds"] == pytest.approx(CURRENT_THD, abs=0.001)


def test_a_dead_channel_has_no_ratios(save):
    values = study(save(va=wave(VOLTAGE, 7000), ia=np.zeros(7000)), "ia")
    assert {values[key] for key in (*TOTALS, "k_factor")} | set(values["snr"].values()) == {None}
    with pytest.raises(InputError, match="give --frequency"):
        study(save(ia=np.zeros(7000)))
    assert study(save(ia=np.zeros(7000)), frequency=60)["flags"] == ["unsynced"]


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [
        (
            "ib",
            3072,
            'no channel or role "ib". The channels are "U1", "Ia_gen", "Ia_grid", and the roles ia, va',
        ),
        (None, 3072, "give --signal NAME"),
        ("ia", 3072, 'could be "Ia_gen", "Ia_grid"'),
        ("u1", 3000, "too short"),
        ("u1", 100, "too short"),
    ],
)
def test_bad_input_is_named(save, name, count, message):
    signal = wave(VOLTAGE, count)
    with pytest.raises(InputError, match=message):
        study(save(U1=signal, Ia_gen=signal, Ia_grid=signal), name)


def test_table_of_a_real_recording(recordings, pqmeter):
    path = recordings / "usp-converter" / "converter.csv"
    done = pqmeter("study", "grouping", path, "--signal", "20-Ia_grid")
    assert '5 windows of 12 cycles from sample 0, following "45-Va_grid"' in done.stderr
    samples = np.hstack([block.samples for block in _column(path, "20-Ia_grid")])[0, :4000]
    assert float(done.stdout.split()[1]) == pytest.approx(np.sqrt(np.mean(samples**2)), rel=1e-3)


def _column(path, name):
    recording = open_recording(path)
    return recording.blocks([[channel.name for channel in recording.info.channels].index(name)])


def test_sweep_command(pqmeter, tmp_path):
    done = pqmeter("study", "grouping", "--sweep", "--plot", "maps.png")
    assert "from 3 to 297 Hz" in done.stdout
    assert (tmp_path / "maps.png").read_bytes().startswith(b"\x89PNG")
    refused = pqmeter("study", "grouping", "wave.csv", "--sweep")
    assert (refused.returncode, "takes no FILE" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("signal", "channel", "name"),
    [
        (None, ["x"], "x"),
        (None, ["ia=x"], "x"),
        (None, ["va=y", "ia=x"], "x"),
        ("ib", ["ia=Ia_grid"], "Ib_grid"),
    ],
)
def test_channel_names_the_signal_and_the_voltage_to_follow(save, capfd, caplog, signal, channel, name):
    others = dict.fromkeys(["y", "Ia_load", "Ib_load", "Ia_grid", "Ib_grid"], wave(VOLTAGE, 7000, 59.5))
    with caplog.at_level(logging.INFO):
        grouping(save(**others | {name: wave(CURRENT, 7000, 59.5)}), signal, as_json=True, channel=channel)
    found = json.loads(capfd.readouterr().out)
    assert (found["signal"], found["thds"]) == (name, pytest.approx(CURRENT_THD, rel=1e-3))
    assert ('following "y"' in caplog.text) == ("va=y" in channel)
