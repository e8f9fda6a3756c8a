"""The `pqmeter` command of this checkout, as a real process."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support.mosquitto import free_port

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "service"]


def environment(extra=None, arguments=()):
    """This process's environment, less any overrides that the developer has set.

    The page gets a free port, unless a configuration among the command's `arguments` has a [web] table.
    """
    files = [path for path in map(Path, map(str, arguments)) if path.suffix == ".toml" and path.is_file()]
    chosen = any(b"[web]" in path.read_bytes() for path in files)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PQMETER_")}
    return {
        **inherited,
        "PYTHONPATH": str(ROOT),
        **({} if chosen else {"PQMETER_WEB__PORT": str(free_port())}),
        **{name: str(value) for name, value in (extra or {}).items()},
    }


def run_pqmeter(*arguments, env=None, cwd=None, timeout=120):
    """Run the command to its end. Whatever the outcome, a traceback fails the test."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(env, arguments),
        cwd=cwd,
        timeout=timeout,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def records(done):
    """The JSON lines of a command that succeeded."""
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
