"""Starts the daemon, and says where it can be reached."""

from __future__ import annotations

import faulthandler
import logging
import os
import shlex
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from service.cli.deferred import import_libraries
from service.core.hangup import Hangup

if TYPE_CHECKING:
    from service.config import Config


def start(config_file: Path | None) -> None:
    # Until the daemon takes the signals over, there is nothing to finish.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Hangup() as hangup:
        from service.core import log_file

        # A crash inside NI's libraries raises nothing.
        faulthandler.enable()
        if name := os.environ.get(log_file.VARIABLE):
            sys.stderr = log_file.LogCopy(sys.stderr, Path(name))

        import_libraries()

        import asyncio

        from service.config import load_config
        from service.daemon.meter import serve
        from service.sources.setup import prepare

        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
        for package in ("service", "drivers"):
            logging.getLogger(package).setLevel(logging.INFO)
        config = load_config(config_file, demonstration=True)
        asyncio.run(
            serve(config, prepare(config), lambda: _print_addresses(config, config_file), config_file, hangup)
        )


def _print_addresses(config: Config, file: Path | None) -> None:
    import shutil

    from service.config.environment import PREFIX
    from service.outputs.mqtt.topics import Topics

    mqtt, topic = config.mqtt, Topics(config.meter.id).everything
    # Another terminal has neither this one's overrides nor, after `make run`, the command on its PATH.
    keys = ("METER__ID", "MQTT__EMBEDDED", "MQTT__HOST", "MQTT__PORT")
    words = [f"{name}={os.environ[name]}" for key in keys if (name := PREFIX + key) in os.environ]
    script = Path(sys.argv[0])
    on_path = script.name != "pqmeter" or shutil.which("pqmeter") == str(script)
    command = shlex.join([*words, "pqmeter" if on_path else str(script)])
    option = f" --config {shlex.quote(str(file))}" if file else ""
    page = f"\n  Page       {config.web.url}" if config.web.enabled else ""
    if page and config.web.mode_access == "read_only":
        page = f"\n  With no web.token_file, the page cannot set the mode.{page}"
    tables = {kind: getattr(config, kind) for kind in ("circuits", "strings", "signals")}
    parts = "".join(f"; {kind}: {', '.join(names)}" for kind, names in tables.items() if names)
    print(
        f"Meter {config.meter.id} is running (source: {config.source.driver}{parts}). Ctrl-C stops it.\n"
        f"  Broker     {mqtt.address}{' (embedded)' if mqtt.embedded else ''}\n"
        f"  Subscribe  mosquitto_sub -h {mqtt.host} -p {mqtt.port} -v -t '{topic}'\n"
        f"  Watch      {command} watch{option}\n"
        f"  Set mode   {command} mode MO02{option}{page}",
        file=sys.stderr,
    )
