"""`check` and `run` on the real nidaqmx package, as on a controller."""

import json
import signal
import subprocess
import zipfile

import pytest

from tests.drivers.daqmx.chassis import chassis, daqmx_library
from tests.support.command import COMMAND, environment
from tests.support.mosquitto import free_port

__all__ = ["chassis", "daqmx_library"]

PLANT = """
# The old password was SECRET-comment.
[source]
driver = "daqmx"
sample_rate = 4900
[circuits.main]
nominal_voltage = 127
channels = { va = "Mod1/ai0", ia = "Mod2/ai0" }
[calibration."Mod2/ai0"]
ratio = "200:5"
[mqtt]
embedded = true
username = "SECRET-user"
password = "SECRET-file"
"""


@pytest.fixture
def meter(chassis, tmp_path):
    def meter(*words, config=PLANT, **variables):
        (tmp_path / "pqmeter.toml").write_text(config)
        env = environment({**chassis.env, "PQMETER_MQTT__PORT": free_port(), **variables})
        env = {name: value for name, value in env.items() if not name.startswith("LC_")}
        words = [*COMMAND, *words, "--config", "pqmeter.toml"]
        return subprocess.run(
            words, env=env, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False, timeout=120
        )

    return meter


@pytest.fixture
def broken_package(tmp_path):
    """NI's package fails in a way that nobody foresaw."""
    (tmp_path / "nidaqmx.py").write_text("raise ZeroDivisionError('SECRET-file')")


def unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "s.zip") as archive:
        archive.extractall(tmp_path / "s")
        files = {name: archive.read(name).decode(errors="replace") for name in archive.namelist()}
    assert [name for name, text in files.items() if "SECRET" in text] == []
    return files


def test_under_nis_locale_a_check_gathers_everything_but_secrets(meter, tmp_path, pqmeter):
    subprocess.run(["localedef", "-i", "en_US", "-f", "ISO-8859-1", tmp_path / "L1"], check=True)
    (tmp_path / "data/log").mkdir(parents=True)
    (tmp_path / "data/log/pqmeter.log").write_text(
        "refused SECRET-file, SECRET-env and mqtt://a:SECRET-url@b\n"
    )
    variables = {"PQMETER_MQTT__PASSWORD": "SECRET-env", "SITE_NOTE": "SECRET-other"}
    done = meter(
        "check", "--support", "s.zip", "--expect", "import", LANG="L1", LOCPATH=tmp_path, **variables
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "WARNING  An NI 9227 reads ia" in done.stdout
    assert "No problem found" not in done.stdout

    files = unpacked(tmp_path)
    assert "imports at PF 0.87, as expected" in files["check.txt"]
    assert files["log/pqmeter.log"] == "refused ***, *** and mqtt://***@b\n"
    assert json.loads(files["configuration.json"])["source"]["sample_rate"] == 4900
    assert "Granted rate: 5000 Hz" in files["source.txt"]
    assert "Mod2: NI 9227" in files["modules.txt"]
    assert all(words in files["system.txt"] for words in ("LANG=L1", "nidaqmx 1.", "uid "))
    assert sum(int(row.split(",")[1]) for row in files["reads.csv"].splitlines()[1:]) == 15000
    assert " 160.0" in pqmeter("analyze", tmp_path / "s/samples.cfg").stdout, "4 A through 200:5"


def test_a_crash_in_the_driver_is_gathered(meter, chassis, tmp_path):
    chassis.inject("start", signal.SIGSEGV.value)
    assert meter("check", "--support", "s.zip").returncode == 1
    report = unpacked(tmp_path)["check.txt"]
    assert "in start_task" in report
    assert "ended with signal 11" in report


@pytest.mark.usefixtures("broken_package")
def test_an_internal_error_leaves_its_traceback_in_the_log_and_the_archive(meter, tmp_path):
    assert meter("run", PQMETER_LOG_FILE=tmp_path / "data/log/pqmeter.log").returncode == 1
    assert meter("check", "--support", "s.zip").returncode == 1
    files = unpacked(tmp_path)
    for name in ("check.txt", "log/pqmeter.log"):
        assert "Traceback" in files[name]
        assert "internal error at nidaqmx.py:1: ZeroDivisionError('***')" in files[name]


def test_a_configuration_that_does_not_parse_is_left_out(meter, tmp_path):
    assert meter("check", "--support", "s.zip", config=f"{PLANT}token = SECRET").returncode == 2
    assert "not valid TOML" in unpacked(tmp_path)["configuration.txt"]


@pytest.mark.parametrize(("code", "blamed"), [(-201426, False), (-50103, True)])
def test_only_a_reserved_device_is_put_down_to_a_running_meter(meter, chassis, code, blamed):
    chassis.inject("start", code)
    done = meter("check")
    assert (done.returncode, "meter is running" in done.stdout) == (1, blamed)


def test_at_night_the_check_says_what_it_could_not_judge(meter):
    done = meter("check", PQMETER_CIRCUITS__MAIN__CURRENT_FLOOR=500)
    assert done.returncode == 0
    assert "Not judged\n  main: whether the CTs are connected" in done.stdout
    assert "No problem found" not in done.stdout
