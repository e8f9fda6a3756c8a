import re
import tomllib

import pytest

from service.cli.init import init
from service.commissioning.starter import starter_configuration
from service.config import load_config
from service.drivers import DRIVERS
from service.errors import InputError
from tests.support.command import ROOT


@pytest.mark.parametrize("driver", DRIVERS)
def test_it_loads_with_or_without_its_optional_lines(driver, tmp_path):
    file = tmp_path / "meter.toml"
    init(driver, file)
    plain = load_config(file, {})
    assert plain.source.driver == driver
    file.write_text(re.sub(r"(?m)^# (\[|\S+ = )", r"\1", file.read_text()))
    full = load_config(file, {})
    assert full != plain
    assert full.meter.timezone == "America/Sao_Paulo"


def test_only_force_replaces_a_file(tmp_path):
    file = tmp_path / "meter.toml"
    file.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        init("fpga", file)
    assert file.read_text() == "mine"
    init("fpga", file, force=True)
    assert file.read_text() == starter_configuration("fpga")


@pytest.mark.parametrize(("name", "cause"), [(".", "it is a folder"), ("no/such.toml", "No such file")])
def test_a_place_that_cannot_be_written(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        init("simulator", tmp_path / name)


def test_the_templates_are_package_data():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert "starter.toml" in project["tool"]["setuptools"]["package-data"]["*"]
