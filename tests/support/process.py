"""`pqmeter run`, or another command that goes on, as a real process."""

import json
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from tests.support.command import COMMAND, environment
from tests.support.waiting import DEADLINE, wait_until


class Process:
    """Output goes to files, so the process never blocks on it. As a context manager it ends dead."""

    def __init__(self, folder, *arguments, env=None, stdout=None):
        files = Path(tempfile.mkdtemp(prefix="process-", dir=folder))
        self._stdout, self._stderr = files / "stdout", files / "stderr"
        with self._stdout.open("wb") as output, self._stderr.open("wb") as errors:
            self.process = subprocess.Popen(
                [*COMMAND, *map(str, arguments)],
                cwd=folder,
                env=environment(env, arguments),
                stdin=subprocess.DEVNULL,
                stdout=output if stdout is None else stdout,
                stderr=errors,
            )

    @property
    def stdout(self):
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    @property
    def url(self):
        """The page's link, once the daemon has given it."""
        self.wait_for_log("  Page ")
        return re.search(r"Page +(\S+)", self.stderr)[1]

    @property
    def complaints(self):
        """The warnings and errors, less the one that a busy machine causes."""
        return re.findall(r" (?:WARNING|ERROR) (?!the disk is slow)(.*)", self.stderr)

    def wait_for_backlog(self, count):
        """Wait until the meter owes its broker that many records."""
        url = f"{self.url}healthz"

        def enough():
            try:
                answer = build_opener(ProxyHandler({})).open(url, timeout=DEADLINE)
            except HTTPError as error:  # Nothing is measured yet.
                answer = error
            with answer:
                return json.load(answer)["backlog"] >= count

        wait_until(enough, f"a backlog of {count}")

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.stderr.count(text) >= count, lambda: f"{text!r} in:\n{self.stderr}")

    def wait(self):
        """The exit status. A traceback fails the test."""
        status = self.process.wait(DEADLINE)
        assert "Traceback" not in self.stderr, self.stderr
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self.stderr, end="", file=sys.stderr)  # pytest shows it beside a failure


def write_config(folder, port, text="", meter="plant1"):
    """A configuration for the broker on `port`. `text` goes on from the [meter] table."""
    path = folder / f"{meter}.toml"
    path.write_text(f'[mqtt]\nport = {port}\n\n[meter]\nid = "{meter}"\n{text}\n', encoding="utf-8")
    return path
