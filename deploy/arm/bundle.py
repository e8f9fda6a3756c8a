"""Builds dist/pqmeter-armhf.tar.gz, the meter with its own Python for 32-bit ARM. See docs/arm.md."""

import hashlib
import os
import re
import shutil
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

from deploy.arm.debian import PYTHON, output, unpack

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pqmeter-arm"
BUNDLE = ROOT / "build/pqmeter-armhf"
ARCHIVE = ROOT / "dist/pqmeter-armhf.tar.gz"
SITE = "lib/python3/dist-packages"
OURS = ("pqmeter", "dsp", "drivers", "service")
LARGEST_MB = 100

DEBIAN = ("python3", "python3-numpy", "python3-pydantic", "libopenblas0-serial")
# Compiled, or tied to the version of one that is.
FROM_DEBIAN = {"numpy", "pydantic", "pydantic-core", "annotated-types"}
# The embedded broker needs several compiled packages, and is only for first runs.
LEFT_OUT = {"amqtt"}
# Of the extra `ni`. It reads the bitfile; NI-DAQmx does not exist for these controllers.
EXTRA = ("nifpga",)

UNUSED = shutil.ignore_patterns(
    *("__pycache__", "tests", "*.pyi", "*.pxd", "*.a", "*.h", "f2py", "_examples", "*_tests.*", "_simd.*"),
    *("test", "_test*", "xx*", "_xx*", "config-3*", "pydoc_data", "_pyrepl", "ensurepip", "venv", "turtle*"),
    *("_curses*", "curses", "_dbm*", "readline.*", "_codecs_??.*", "_codecs_iso*", "sitecustomize.py"),
    # Debian's pydantic brings these, for e-mail addresses.
    *("dns", "dnspython-*", "email_validator*"),
)


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def pip_wheel(folder, *wanted):
    options = ["--quiet", "--disable-pip-version-check", "--constraint", ROOT / "constraints.txt"]
    output(sys.executable, "-m", "pip", "wheel", *options, "--wheel-dir", folder, *wanted)


def pure_wheels(wanted):
    """The wheels of `wanted` and all they depend on, but for Debian's."""
    key = hashlib.sha256(repr(wanted).encode() + (ROOT / "constraints.txt").read_bytes()).hexdigest()
    folder = CACHE / f"wheels-{key[:12]}"
    if not folder.exists():
        partial = tempfile.mkdtemp(dir=CACHE)
        pip_wheel(partial, *wanted)
        Path(partial).rename(folder)
    wheels = [path for path in folder.iterdir() if name_of(path.name.split("-")[0]) not in FROM_DEBIAN]
    if compiled := [path.name for path in wheels if not path.name.endswith("-none-any.whl")]:
        sys.exit(f"Not pure Python: {', '.join(compiled)}. Add Debian's package in {__file__}.")
    return sorted(wheels)


def add_wheels(wheels, site):
    for wheel in wheels:
        # Debian's copy of the same package would be older.
        for older in site.glob(f"{wheel.name.split('-')[0]}-*-info"):
            shutil.rmtree(older)
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)


def add_libraries(debian, runtime):
    """Copy the shared libraries that anything in `runtime` links to, and no others."""
    system = debian / "usr/lib/arm-linux-gnueabihf"
    users = [runtime / "libexec/python", *runtime.rglob("*.so")]
    # glibc loads libgcc_s by name when a thread is ended.
    needed, have = {"ld-linux-armhf.so.3", "libgcc_s.so.1"}, set()
    while users:
        needed |= set(re.findall(r"\(NEEDED\).*\[(.+)\]", output("readelf", "--dynamic", *users)))
        users = []
        for name in needed - have:
            serial = system / "openblas-serial" / name
            users.append(shutil.copy(serial if serial.exists() else system / name, runtime / "lib" / name))
        have |= needed


def compile_bytecode(folder, *options):
    """With the same Python built for this machine: bytecode is the same on every processor."""
    debian = unpack(output("dpkg", "--print-architecture").strip(), [PYTHON], CACHE / "host")
    loader = next(debian.glob("usr/lib/*-linux-*/ld-linux*.so.?"))
    python = [loader, "--library-path", loader.parent, debian / "usr/bin" / PYTHON, "-I", "-W", "ignore"]
    # Unchecked, since copying changes the files' times and the meter's user cannot write bytecode anew.
    mode = ["--invalidation-mode", "unchecked-hash"]
    output(*python, "-m", "compileall", "-qq", *mode, "-s", folder, *options)


def base_runtime():
    """Python and the dependencies. They seldom change, so they are made once."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    debian = unpack("armhf", DEBIAN, CACHE)
    wanted = [each for each in project["dependencies"] if name_of(each) not in FROM_DEBIAN | LEFT_OUT]
    wheels = pure_wheels([*wanted, *EXTRA])
    recipe = b"".join(path.read_bytes() for path in [debian / "versions", Path(__file__)])
    done = CACHE / f"runtime-{hashlib.sha256(recipe + repr(wheels).encode()).hexdigest()[:12]}"
    if done.exists():
        return done

    runtime = Path(tempfile.mkdtemp(dir=CACHE))
    for part in (f"lib/{PYTHON}", SITE):
        shutil.copytree(debian / "usr" / part, runtime / part, ignore=UNUSED, ignore_dangling_symlinks=True)
    (runtime / "libexec").mkdir()
    shutil.copy(debian / "usr/bin" / PYTHON, runtime / "libexec/python")
    add_wheels(wheels, runtime / SITE)
    add_libraries(debian, runtime)
    compile_bytecode(runtime, "-b", runtime / "lib")
    for source in list(runtime.rglob("*.py")):
        source.unlink()
    (runtime / "licences").mkdir()
    shutil.copy(debian / "versions", runtime / "licences/debian-versions")
    for notice in debian.glob("usr/share/doc/*/copyright"):
        shutil.copy(notice, runtime / "licences" / notice.parent.name)
    return runtime.rename(done)


def build():
    """Make the unpacked bundle, and give its size in MB. Our own code keeps its source, for tracebacks."""
    shutil.rmtree(BUNDLE, ignore_errors=True)
    runtime = shutil.copytree(base_runtime(), BUNDLE / "runtime")
    (runtime / "bin").mkdir()
    for name in ("python", "pqmeter"):
        shutil.copy(ROOT / "deploy/arm" / name, runtime / "bin")
    ignore = shutil.ignore_patterns("__pycache__", "arm")
    for name in ("deploy", "docs", "systemd"):
        shutil.copytree(ROOT / name, BUNDLE / name, ignore=ignore)
    for name in OURS:
        shutil.copytree(ROOT / name, runtime / SITE / name, ignore=ignore)
    compile_bytecode(runtime, *(runtime / SITE / name for name in OURS))
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    (about := runtime / SITE / f"pqmeter-{version}.dist-info").mkdir()
    (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: pqmeter\nVersion: {version}\n")
    # In whole blocks, as a disk holds it.
    size = sum(-(-path.stat().st_size // 4096) * 4096 for path in BUNDLE.rglob("*")) / 1e6
    if size > LARGEST_MB:
        sys.exit(f"The bundle takes {size:.0f} MB, and may take {LARGEST_MB}.")
    return size


def for_anyone(member):
    """Whoever builds it, root owns it and the meter's user can read it."""
    mode = 0o755 if member.isdir() or member.mode & 0o100 else 0o644
    member.uid, member.gid, member.uname, member.gname, member.mode = 0, 0, "", "", mode
    return member


def main():
    size = build()
    ARCHIVE.parent.mkdir(exist_ok=True)
    with tarfile.open(ARCHIVE, "w:gz", compresslevel=6, format=tarfile.GNU_FORMAT) as archive:
        archive.add(BUNDLE, BUNDLE.name, filter=for_anyone)
    print(f"{ARCHIVE.relative_to(ROOT)}: {ARCHIVE.stat().st_size / 1e6:.0f} MB, and {size:.0f} MB unpacked")


if __name__ == "__main__":
    main()
