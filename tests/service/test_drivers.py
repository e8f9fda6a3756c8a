"""The table of drivers."""

import subprocess
import sys

import pytest

from service.config import Config
from service.config.base import SourceSection
from service.drivers import DRIVERS
from service.errors import InputError
from service.sources.setup import prepare


def test_an_unknown_driver_is_refused():
    config = Config().model_copy(update={"source": SourceSection(driver="scope")})
    with pytest.raises(InputError, match="'scope': should be one of 'simulator', 'replay', 'daqmx', 'fpga'"):
        prepare(config)


def test_only_the_chosen_driver_is_imported():
    script = (
        "import sys; from service.config import Config; from service.sources.setup import prepare; "
        "prepare(Config()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    for package in ("drivers", "service.sources"):
        assert [name for name in DRIVERS if f"{package}.{name}" in loaded] == ["simulator"]
