"""Freeze a release: `python -m tests.released.freeze CHECKOUT` writes the folder of its version here."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from math import isinf
from pathlib import Path

from tests.released import build, daemon, stored
from tests.released.promises import save


def _git(checkout, *arguments):
    return subprocess.check_output(["git", "-C", checkout, *arguments], text=True).strip()


def _write(checkout, release, scratch):
    shutil.copytree(checkout / "deploy" / "schemas", release / "schemas")
    examples = release / "examples"
    shutil.copytree(checkout / "deploy" / "examples", examples, ignore=shutil.ignore_patterns("feeder*"))
    drivers = build.command_line(checkout)["pqmeter init --driver has"]
    build.outputs(
        checkout, [["init", "--driver", x, "--config", examples / f"init-{x}.toml"] for x in drivers]
    )
    stored.write(checkout, release / "stored", Path(tempfile.mkdtemp(dir=scratch)))
    keys = build.configuration(checkout, release)
    files = daemon.observe(checkout, Path(tempfile.mkdtemp(dir=scratch)))[0] | {
        "command-line": build.command_line(checkout),
        # A key with no bound of its own is checked further in, and may gain one.
        "configuration": {key: x for key, x in keys.items() if not (isinstance(x, float) and isinf(x))},
        "python": build.python(checkout),
        "health": build.health(checkout),
        "stored": stored.read(checkout, release / "stored"),
        "release": {"commit": _git(checkout, "rev-parse", "HEAD")},
    }
    for name, promises in files.items():
        save(release / f"{name}.json", promises)


def freeze(checkout):
    version = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    release = Path(__file__).with_name(version)
    if release.exists():
        sys.exit(f"{version} is frozen already, and a release is never frozen again")
    if _git(checkout, "status", "--porcelain", "--untracked-files=no"):
        sys.exit(f"{checkout} has changes that are not committed")
    with tempfile.TemporaryDirectory() as scratch:
        _write(checkout, Path(scratch) / version, scratch)
        shutil.copytree(Path(scratch) / version, release)
    print(f"Wrote {release}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    freeze(Path(sys.argv[1]).resolve())
