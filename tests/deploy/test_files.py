"""The unit, the scripts, the pins and the examples."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from service.config import load_config
from service.sources.setup import prepare
from tests.support.command import ROOT

UNIT = ROOT / "systemd/pqmeter.service"


def run(*words):
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=False)
    return done.returncode, done.stdout + done.stderr


def test_the_units_exposure_is_at_most_3():
    _, output = run("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", output)[1]) <= 3


def test_systemd_understands_every_line_of_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/pqmeter/current/bin/pqmeter", "/bin/true"))
    (tmp_path / f"{UNIT.name}.d").mkdir()
    (tmp_path / f"{UNIT.name}.d/local.conf").write_text(UNIT.with_name("local-device.conf").read_text())
    status, output = run("systemd-analyze", "verify", unit)
    assert (status, [line for line in output.splitlines() if UNIT.name in line]) == (0, [])


def test_the_scripts_are_posix_sh():
    scripts = [*ROOT.glob("deploy/*.sh"), *ROOT.glob("deploy/arm/p*"), ROOT / "deploy/pqmeter.init"]
    assert run("shellcheck", "--shell=sh", "--severity=warning", *scripts) == (0, "")


def test_the_pins_cover_the_dependencies_and_admit_the_controllers_numpy():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(pin.name): pin for pin in (Requirement(x) for x in lines if x and x[0] != "#")}
    assert "1.26.4" in pins.pop("numpy").specifier
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["ni"]):
        if (name := canonicalize_name(needed.name)) != "numpy":
            assert name in pins, f"pin {name} in constraints.txt"
            (pin,) = pins[name].specifier
            assert pin.version in needed.specifier, name


@pytest.mark.parametrize(
    "example", sorted(ROOT.glob("deploy/examples/*rio-*.toml")), ids=lambda path: path.stem
)
def test_a_controllers_example_loads(example):
    config = load_config(example, environment={})
    prepare(config)  # checks the roles against the channels, and opens no device
    assert config.source.driver in ("daqmx", "fpga")
    assert config.meter.data_dir == Path("/var/lib/pqmeter")
    assert set(config.calibration) <= set(config.circuits["main"].channels.values())
