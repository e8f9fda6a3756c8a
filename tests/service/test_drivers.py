"""The table of drivers."""

import subprocess
import sys

from service.drivers import DRIVERS


def test_only_the_chosen_driver_is_imported():
    script = (
        "import sys; from service.config import Config; from service.sources.setup import prepare; "
        "prepare(Config()); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    for package in ("drivers", "service.sources"):
        assert [name for name in DRIVERS if f"{package}.{name}" in loaded] == ["simulator"]
