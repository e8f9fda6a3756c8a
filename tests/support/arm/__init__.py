"""The ARM bundle on an emulated Cortex-A9."""

import re
import subprocess
import threading
from pathlib import Path

from deploy.arm.bundle import BUNDLE
from tests.support.command import ROOT, environment

HERE = Path(__file__).parent
PYTHON = BUNDLE / "runtime/bin/python"
GUEST_BASE = 1 << 44
# NI Linux Real-Time limits stacks to 512 kB.
QEMU = f"qemu-arm -cpu cortex-a9 -s {512 << 10} -B {GUEST_BASE:#x}"
MOST_MEMORY_MB = 70


def emulated(extra=None, qemu=QEMU):
    """The environment in which the bundle's commands run here, on the bundle's code and no other."""
    env = environment({"ARM_EMULATOR": qemu, "PYTHONHASHSEED": 0, **(extra or {})})
    del env["PYTHONPATH"]
    return env


def run_module(module, *arguments, paths=(), env=None, **options):
    """Run a module that lies in the checkout, or in `paths`, with the bundle's Python."""
    code = (
        f"import runpy, sys; sys.path += {[*map(str, paths), str(ROOT)]}; "
        f"runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    )
    command = [PYTHON, "-P", "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=env or emulated(), cwd=ROOT, check=True, text=True, **options)


def counting(file):
    """The emulator's command that counts instructions in `file`."""
    major = int(re.search(r"version (\d+)", subprocess.check_output(["qemu-arm", "-version"], text=True))[1])
    plugin, version = file.with_suffix(".so"), f"-DPLUGIN_VERSION={1 if major < 9 else 2}"
    subprocess.run(["cc", "-shared", "-fPIC", "-O2", version, "-o", plugin, HERE / "count.c"], check=True)
    return f"{QEMU} -plugin {plugin},into={file}"


class Memory(threading.Thread):
    """The peak, in MB, of what is resident in the emulated program's own 4 GB of addresses.

    The emulator's code and translations lie elsewhere, so they are not counted.
    """

    def __init__(self, pid):
        super().__init__(daemon=True)
        self.peak = 0.0
        self._map, self._done = Path(f"/proc/{pid}/smaps"), threading.Event()

    def run(self):
        while not self._done.wait(0.2):
            found = re.findall(r"^([0-9a-f]+)-.*?^Rss: +(\d+)", self._map.read_text(), re.M | re.S)
            own = sum(int(size) for start, size in found if 0 <= int(start, 16) - GUEST_BASE < 1 << 32)
            self.peak = max(self.peak, own * 1024 / 1e6)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join()
