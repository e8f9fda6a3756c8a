import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from tests.support.command import COMMAND, environment, records

RATE = 4000


def write_site(path, seconds=2.1, names="Va,Vb,Vc,Ia,Ib,Ic", volts=230):
    """50 Hz, with 10 A lagging by 60°: P is 3450 W."""
    time = np.arange(round(seconds * RATE)) / RATE
    angles = 2 * np.pi * (50 * time[:, None] - np.arange(3) / 3) - 1
    columns = [time, volts * np.sqrt(2) * np.sin(angles), 10 * np.sqrt(2) * np.sin(angles - np.pi / 3)]
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=f"time,{names}", comments="")
    return path


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "site.csv")


def test_json_ends_in_a_summary_and_what_was_found_is_stated(pqmeter, site):
    done = pqmeter("analyze", site, "--json")
    *before, summary = records(done)
    assert {record["type"] for record in before} >= {"power", "harmonics"}
    assert (summary["type"], summary["journal_id"], summary["flags"]) == ("summary", None, [])
    assert summary["p"] == pytest.approx(3450, rel=2e-5)
    for stated in ('ic="Ic"', "3p4w", "230 V", "50 Hz"):
        assert stated in done.stderr


def test_the_table_has_phases_and_totals(pqmeter, site):
    lines = [" ".join(line.split()) for line in pqmeter("analyze", site).stdout.splitlines()]
    assert "Active power P W 1150.0 1150.0 1150.0 3450.0" in lines
    assert "Power factor 0.5000 0.5000 0.5000 0.5000" in lines
    assert "Flags: none" in lines


def test_options_win_over_the_file(pqmeter, site):
    options = "--wiring 1p2w --channel va=Vb --channel IA=ib --voltage 240 --frequency 50 --mode MO02 --json"
    done = pqmeter("analyze", site, *options.split())
    found = records(done)
    assert {record["mode"] for record in found if record["type"] == "power"} == {"MO02"}
    assert found[-1]["p"] == pytest.approx(1150, rel=2e-5)
    assert "nominal" not in done.stderr


def test_three_wires_take_the_nominal_voltage_between_lines(pqmeter, site):
    assert "3p3w, 400 V nominal" in pqmeter("analyze", site, "--wiring", "3p3w").stdout


def test_currents_can_be_left_out(pqmeter, site):
    done = pqmeter("analyze", site, "--channel", "ia=")
    assert "Voltage THD" in done.stdout
    assert "power" not in done.stdout
    assert 'no currents, so no power or energy. Not used: "Ia", "Ib", "Ic"' in done.stderr


def test_a_configuration_gives_circuits_and_calibration(pqmeter, site, tmp_path):
    (tmp_path / "meter.toml").write_text("""
        meter.id = "plant1"
        calibration.Ib.gain = -2
        circuits.east.channels = { va = "Va", ia = "Ia" }
        circuits.west.channels = { va = "Vb", ia = "Ib" }
    """)
    last = records(pqmeter("analyze", site, "--config", "meter.toml", "--json"))[-2:]
    assert [(r["meter"], r["circuit"], r["type"]) for r in last] == [
        ("plant1", "east", "summary"),
        ("plant1", "west", "summary"),
    ]
    assert [r["p"] for r in last] == pytest.approx([1150, -2300], rel=2e-5)
    refused = pqmeter("analyze", site, "--config", "meter.toml", "--wiring", "1p2w")
    assert (refused.returncode, "east, west" in refused.stderr) == (2, True)


def test_a_file_with_no_time_needs_the_rate(pqmeter, site):
    site.write_text("\n".join(line.partition(",")[2] for line in site.read_text().splitlines()))
    refused = pqmeter("analyze", site)
    assert (refused.returncode, "--rate" in refused.stderr) == (2, True)
    assert records(pqmeter("analyze", site, "--rate", RATE, "--json"))[-1]["frequency"] == pytest.approx(50)
    wrong = pqmeter("analyze", site, "--rate", 1.8 * RATE)
    assert (wrong.returncode, "90.0 Hz" in wrong.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--channel va", "ROLE=NAME"),
        ("--channel vx=Va", "vx"),
        ("--channel va=U9", 'no channel "U9"'),
        ("--channel va=Va --channel va=Vb", "twice"),
        ("--channel va=Va --channel ia=Va", "both va and ia"),
        ("--wiring 1p2w --channel vb=Vb", "vb"),
        ("--wiring delta", "--wiring"),
        ("--frequency 55", "--frequency"),
        ("--voltage nan", "--voltage"),
        ("--rate 0", "--rate"),
        ("--mode MO03", "--mode"),
        ("--config absent.toml", "absent.toml"),
    ],
)
def test_a_bad_option_is_named(pqmeter, site, options, cause):
    done = pqmeter("analyze", site, *options.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda path: path.unlink(), "", "site.csv"),
        (lambda path: path.write_bytes(b""), "", "empty"),
        (lambda path: path.write_bytes(bytes(range(256))), "", "site.csv"),
        (lambda path: write_site(path, 0.015), "", "too short"),
        (lambda path: write_site(path, 0.015), "--voltage 230 --frequency 50", "too short"),
        (lambda path: write_site(path, volts=0), "", "--voltage"),
        (lambda path: write_site(path, names="p,q,r,x,y,z"), "", '"p", "q", "r", "x", "y", "z"'),
        (lambda path: write_site(path, names="Va,Vb,Vc,Va x,Vb x,Vc x"), "", '"Va", "Va x"'),
    ],
    ids=["missing", "empty", "binary", "short", "short with options", "dead", "no roles", "ambiguous"],
)
def test_a_bad_file_is_explained(pqmeter, site, spoil, options, cause):
    spoil(site)
    done = pqmeter("analyze", site, *options.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(site, options):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "analyze", site, *options]
    done = subprocess.run(command, env=environment(), stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, b"pipe" in done.stderr.lower()) == (0, False)


def test_json_in_a_pipe_does_not_load_rich(pqmeter, site):
    done = pqmeter("analyze", site, "--json", env={"PYTHONPROFILEIMPORTTIME": 1})
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in modules
    assert "rich" not in modules


def test_long_work_shows_progress_on_a_terminal(site):
    script = "import service.cli.progress as p; p.BAR_DELAY = 0; from service.__main__ import main; main()"
    screen, terminal = pty.openpty()
    command = [sys.executable, "-c", script, "analyze", site]
    env = environment({"TERM": "xterm"})
    subprocess.run(command, env=env, stdout=subprocess.PIPE, stderr=terminal, check=True)
    os.set_blocking(screen, False)
    shown = b""
    while b"Measuring" not in shown:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"%" in shown
    assert b"Reading" in shown
