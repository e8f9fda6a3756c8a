"""Runs the relay's tests in the Pythons of NI's ARM images.

`make check-relay` takes 2.7 and 3.5 from conda-forge with micromamba. ARGS may name interpreters instead.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path


def interpreter(version):
    folder = Path("build", f"python{version}").absolute()
    if not (python := folder / "bin" / "python").exists():
        if not shutil.which("micromamba"):
            sys.exit('Install micromamba, or name the interpreters: ARGS="/path/python2.7 /path/python3.5"')
        create = ["micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", f"python={version}"]
        subprocess.run(create, check=True)
    return str(python)


def main():
    for python in sys.argv[1:] or map(interpreter, ("2.7", "3.5")):
        subprocess.run([python, "-V"], check=True)
        tests = [sys.executable, "-m", "pytest", "-q", "tests/drivers/fpga/test_relay.py"]
        subprocess.run(tests, env={**os.environ, "RELAY_PYTHON": python}, check=True)


if __name__ == "__main__":
    main()
