"""A command loads only what it needs."""

import subprocess
import sys

import pytest

HEAVY = ("numpy", "dsp.engine", "service.studies")
SCRIPT = """
import atexit, sys
from service.__main__ import main
atexit.register(lambda: print(*sys.modules))
for name in {modules!r}:
    __import__(name)
main()
"""


@pytest.mark.parametrize(
    ("arguments", "modules", "unwanted"),
    [
        ([], ["service.cli.live_table", "service.export.spreadsheet", "service.export.selection"], HEAVY),
        (
            ["run"],
            ["service.daemon.meter"],
            ("service.cli.study", "service.cli.report", "drivers.recordings.text", "rich"),
        ),
        (["run"], ["service.daemon.meter"], ("service.outputs.web", "service.outputs.mqtt", "aiomqtt")),
    ],
)
def test_a_command_leaves_out_what_only_others_need(arguments, modules, unwanted):
    command = [sys.executable, "-c", SCRIPT.format(modules=modules), *arguments, "--help"]
    loaded = (
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1].split()
    )
    assert "service.cli.run" in loaded
    assert not set(unwanted).intersection(loaded)
