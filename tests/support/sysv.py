"""The SysV script and the installer, on a system that lies in one folder."""

import os
import pwd
import shutil
import subprocess
from pathlib import Path

from tests.support.command import ROOT, environment


def write_script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def is_running(pid):
    """A zombie is not: it has no command line."""
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


class System:
    """With `busybox`, the scripts find no program but its own. As a context manager it ends stopped."""

    def __init__(self, root, busybox=False):
        self.root = root
        self.config = root / "etc/pqmeter/pqmeter.toml"
        self.command = root / "opt/pqmeter/current/bin/pqmeter"
        self.log_file = root / "var/lib/pqmeter/log/pqmeter.log"
        self.env = environment({"PQMETER_ROOT": root})
        self.script = root / "etc/init.d/pqmeter"
        for folder in (self.config.parent, self.script.parent, root / "etc/default"):
            folder.mkdir(parents=True)
        shutil.copy(ROOT / "deploy/pqmeter.init", self.script)
        self.set(RUN_AS=pwd.getpwuid(os.getuid()).pw_name)
        if busybox:
            program = shutil.which("busybox")
            assert program, "BusyBox is not installed; `make test` installs it"
            (root / "bin").mkdir()
            for applet in subprocess.check_output([program, "--list"], text=True).split():
                (root / "bin" / applet).symlink_to(program)
            self.env["PATH"] = str(root / "bin")

    def set(self, **settings):
        with (self.root / "etc/default/pqmeter").open("a") as file:
            file.writelines(f"{name}={value}\n" for name, value in settings.items())

    def sh(self, *arguments):
        words = ["sh", *map(str, arguments)]
        return subprocess.run(words, env=self.env, cwd=self.root, capture_output=True, text=True, check=False)

    def service(self, action):
        return self.sh(self.script, action)

    def install(self, *options, source=ROOT):
        return self.sh(source / "deploy/install.sh", "--root", self.root, "--init", "sysv", *options)

    def _read(self, name):
        try:
            return (self.root / name).read_text()
        except FileNotFoundError:
            return ""

    @property
    def log(self):
        return self._read(self.log_file)

    @property
    def daemon(self):
        """The pid of the daemon, once it beats."""
        words = self._read("var/run/pqmeter/heartbeat").split()
        return int(words[0]) if words else None

    @property
    def supervisor(self):
        return int(self._read("var/run/pqmeter.pid"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.service("stop")
        print(self.log[-3000:])  # pytest shows it beside a failure


BEATING = """
trap 'kill $!; exit 0' TERM
beat=0
while :; do echo "$$ $((beat += 1))" >"$HEARTBEAT_FILE"; sleep 1 & wait; done
"""
"""Shell code that stands in for a healthy daemon."""
