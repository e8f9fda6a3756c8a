"""The `pqmeter` command of this checkout, as a real process or within this one."""

import json
import logging
import os
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from tests.support.mosquitto import free_port

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "service"]
ON_FILES = {"analyze", "inspect", "study", "export", "energy", "report", "schema", "init"}
"""Commands that only read and write files, and need no process of their own."""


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


def run_here(*arguments, cwd=None):
    """`run_pqmeter` in this process, which saves loading Python and numpy each time."""
    from service.cli.execute import execute

    words, log = ["pqmeter", *map(str, arguments)], logging.getLogger("service")
    level = log.level
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="backslashreplace") as errors,
        redirect_stdout(output),
        redirect_stderr(errors),
        chdir(cwd or "."),
        patch.object(sys, "argv", words),
        patch.dict(os.environ, environment(None, arguments), clear=True),
        # With pytest's handlers in place, the command would not set up its own.
        patch.object(logging.root, "handlers", []),
    ):
        try:
            status = execute()
        except SystemExit as stop:
            status = stop.code or 0
        finally:
            log.setLevel(level)
        output.seek(0)
        errors.seek(0)
        done = subprocess.CompletedProcess(words, status, output.read(), errors.read())
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_command(*arguments, cwd=None, **options):
    """Here if that will do, and else in a process. Giving `env` always makes it a process."""
    here = arguments and arguments[0] in ON_FILES and not options
    return run_here(*arguments, cwd=cwd) if here else run_pqmeter(*arguments, cwd=cwd, **options)
