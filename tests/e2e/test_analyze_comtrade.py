"""The odd COMTRADE files of real devices, through the command."""

from datetime import UTC, datetime

import pytest

from tests.support.command import records

XTZ = ["--channel", "va=220kV母线I_Ua", "--channel", "ia=220kVxyx_213开关_Ia"]


def test_a_fault_recorder_before_its_fault(pqmeter, recordings, tmp_path):
    path, samples = recordings / "recorder-220kv/xtz.cfg", round(0.19 * 3200)
    (tmp_path / "xtz.cfg").write_bytes(path.read_bytes())
    (tmp_path / "xtz.dat").write_bytes(path.with_suffix(".dat").read_bytes()[: samples * 116])
    summary = records(pqmeter("analyze", "xtz.cfg", *XTZ, "--json"))[-1]
    assert summary["frequency"] == pytest.approx(49.997, abs=0.05)
    assert (summary["v_a"], summary["i_a"], summary["p"]) == pytest.approx(
        (132.4e3, 169.9, -68.5e6), rel=5e-3
    )


def test_a_fault_recorder_shows_its_dip_and_its_slow_stretches(pqmeter, recordings):
    done = pqmeter("analyze", recordings / "recorder-220kv/xtz.cfg", *XTZ, "--json")
    dip = next(each for each in records(done) if (each.get("kind"), each.get("state")) == ("dip", "ended"))
    assert 100 * dip["extreme"] / 132.4e3 == pytest.approx(67, abs=0.5)
    assert "50 Hz are too slow to measure, and are gaps" in done.stderr


def test_many_rates_and_no_currents(pqmeter, recordings):
    done = pqmeter("analyze", recordings / "wisp/1.cfg", "--json")
    summary = records(done)[-1]
    assert summary["frequency"] == pytest.approx(50, abs=0.1)
    assert summary["end"] - summary["start"] == pytest.approx(2.21, abs=0.04)
    assert (summary.get("p"), "gap" in summary["flags"]) == (None, False)
    assert "no currents" in done.stderr


def test_the_1991_layout_has_the_month_first(pqmeter, recordings):
    options = [
        "--channel",
        "va=Ua1",
        "--channel",
        "ia=Ia1",
        "--voltage",
        "57.7",
        "--json",
    ]  # its supply is off
    summary = records(pqmeter("analyze", recordings / "comtrade-1991/ascii_1991.cfg", *options))[-1]
    start = datetime(2015, 9, 17, 10, 52, 52, 987545, tzinfo=UTC).timestamp()
    assert start <= summary["start"] <= start + 0.04


def test_a_file_cut_off_inside_its_first_cycle(pqmeter, recordings):
    done = pqmeter("analyze", recordings / "comtrade-1991/ascii_cff_2013.cff")
    assert done.returncode == 2
    assert "cut off: they hold 186 of the 45600" in done.stderr
    assert "too short to measure" in done.stderr


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("sample_ascii.cff", "which channels are the voltages"),
        ("sample_bin.cfg", "too short to measure"),
        ("sample_iso8859-1_bin.cfg", "which channels are the voltages"),
        ("sample_float32.cff", "too slow to measure"),
    ],
)
def test_the_samples_cannot_be_measured(pqmeter, recordings, name, fault):
    done = pqmeter("analyze", recordings / "comtrade-samples" / name)
    assert (done.returncode, done.stdout) == (2, "")
    assert fault in done.stderr
