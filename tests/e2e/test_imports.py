"""A command loads only what it needs."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.dsp.waves import PLANT, block, signals
from tests.support.mosquitto import Mosquitto
from tests.support.plant import write_plant
from tests.support.process import write_config
from tests.support.secured import Authority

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


def test_the_daemon_loads_only_what_it_uses_and_openssl_once_a_reload_turns_tls_on(
    tmp_path, broker, subscribe, spawn, cleanup
):
    # The simulator's random numbers would load OpenSSL.
    write_plant(tmp_path / "plant.cfg", block(signals(PLANT, 60, 0.5)))
    source = '[source]\ndriver = "replay"\npath = "plant.cfg"\nloop = true'
    config, consumer = write_config(tmp_path, broker.port, source), subscribe(broker.port)
    meter = spawn("run", "--config", config, env={"PYTHONPROFILEIMPORTTIME": 1})
    consumer.json("main/power", 1)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in meter.stderr.splitlines()}
    assert "aiomqtt" in loaded
    assert not loaded & {
        "rich",
        "typer",
        "amqtt",
        "scipy",
        "matplotlib",
        "_ssl",
        "_lzma",
        "email",
    }
    # Before version 2, numpy always loads its random numbers.
    assert "_hashlib" not in loaded or np.__version__.startswith("1.")

    authority = Authority(tmp_path)
    tls = dict(zip(("certfile", "keyfile"), authority.issue("broker"), strict=True))
    secure = cleanup.enter_context(Mosquitto(tmp_path, tls=tls)).start()
    config.write_text(
        config.read_text().replace(
            f"port = {broker.port}", f"port = {secure.port}\ntls = true\nca_file = 'ca.pem'"
        )
    )
    meter.process.send_signal(signal.SIGHUP)
    meter.wait_for_log(f"connected to the broker at 127.0.0.1:{secure.port}")
    assert meter.stop() == 0
    assert "did not reach the broker" not in meter.stderr


def test_asyncio_keeps_its_tls(tmp_path, cleanup):
    """Some notification services use it."""
    authority = Authority(tmp_path)
    tls = dict(zip(("certfile", "keyfile"), authority.issue("broker"), strict=True))
    port = cleanup.enter_context(Mosquitto(tmp_path, tls=tls)).start().port
    script = f"""
from service.cli.deferred import import_libraries
import_libraries()
import asyncio, ssl
context = ssl.create_default_context(cafile={str(authority.file)!r})
asyncio.run(asyncio.open_connection("127.0.0.1", {port}, ssl=context))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
