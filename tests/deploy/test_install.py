"""The installer's logic, with a stand-in for venv and pip. `make check-install` uses the real ones."""

import shlex
import shutil
import sys

import pytest

from tests.support.command import ROOT
from tests.support.sysv import BEATING, System, is_running, write_script


@pytest.fixture
def system(tmp_path, cleanup):
    return cleanup.enter_context(System(tmp_path / "a root", busybox=True))


@pytest.fixture
def install(system, tmp_path):
    def install(version, *options, pip="true", daemon=BEATING, verifier="true"):
        made = tmp_path / version
        write_script(made / "bin/python", f'case $2 in -m) {pip} ;; *) {verifier} "$@" ;; esac')
        write_script(made / "bin/pqmeter", f'[ "$1" = run ] || exec echo pqmeter {version}\n{daemon}')
        python = write_script(tmp_path / "python", f'[ "$1" = -c ] || cp -R "{made}/bin" "$3"')
        return system.install("--python", python, "--wheels", tmp_path, *options)

    return install


def version(system):
    return system.sh(system.root / "usr/local/bin/pqmeter", "--version").stdout.split()[-1]


def releases(system):
    return set((system.root / "opt/pqmeter/releases").iterdir())


def test_upgrades_keep_configuration_and_data_and_restart_the_meter(system, install, tmp_path):
    given = tmp_path / "given.toml"
    given.write_text("# first\n")
    assert install("1", "--config", given).returncode == 0
    assert system.service("status").returncode == 3
    (system.config.parent / "data/journal").write_text("energy")
    assert system.service("start").returncode == 0

    given.write_text("# second\n")
    for number in "23":
        before = system.daemon
        done = install(number, "--config", given)
        assert (done.returncode, version(system)) == (0, number)
        assert "is not used" in done.stdout
        assert is_running(system.daemon)
        assert not is_running(before)
    assert system.config.read_text() == "# first\n"
    assert (system.root / "var/lib/pqmeter/journal").read_text() == "energy"
    assert len(releases(system)) == 2


def test_a_failed_upgrade_leaves_the_old_version_running(system, install):
    system.config.write_text("[mqtt]\nprot = 1\n")
    install("1")
    system.service("start")
    kept, undisturbed = releases(system), system.daemon

    assert install("2", pip="false").returncode == 1
    refused = install("3", verifier=shlex.quote(sys.executable))
    assert refused.returncode == 2
    assert "unknown key mqtt.prot" in refused.stderr
    assert system.daemon == undisturbed

    with system.script.open("a") as script:
        script.write("# the old script\n")
    crashed = install("4", daemon="exit 1")
    assert crashed.returncode == 1
    assert "the previous version stays in use" in crashed.stderr
    assert system.script.read_text().endswith("# the old script\n")
    assert (version(system), releases(system), system.service("status").returncode) == ("1", kept, 0)


def test_the_new_version_stays_if_the_old_one_refuses_its_journal(system, install):
    system.config.write_text("")
    upgraded = shlex.quote(str(system.root / "var/lib/pqmeter/upgraded"))
    install("1", daemon=f"[ ! -e {upgraded} ] || exit 1\n{BEATING}")
    system.service("start")
    crashed = install("2", daemon=f": >{upgraded}; exit 1")
    assert (crashed.returncode, version(system)) == (1, "2")
    assert "the new one stays" in crashed.stderr


def test_a_bundle_with_its_own_python_upgrades_and_rolls_back(system, tmp_path):
    bundle = tmp_path / "bundle"
    shutil.copytree(ROOT / "deploy", bundle / "deploy")

    def install(number, *options, daemon=BEATING, python="true"):
        write_script(bundle / "runtime/bin/python", python)
        script = f'[ "$1" = run ] || exec echo pqmeter {number}\n{daemon}'
        write_script(bundle / "runtime/bin/pqmeter", script).chmod(0o700)
        return system.install(*options, source=bundle)

    assert "needs a 32-bit ARMv7" in install("1", python="false").stderr
    assert "has its own packages" in install("1", "--wheels", tmp_path).stderr
    assert not (system.root / "opt").exists()
    system.config.write_text("")
    assert (install("1").returncode, system.service("start").returncode) == (0, 0)
    assert system.command.stat().st_mode & 0o777 == 0o755
    assert (install("2").returncode, install("3", daemon="exit 1").returncode) == (0, 1)
    assert (version(system), len(releases(system)), system.service("status").returncode) == ("2", 1, 0)


def test_systemd_gets_the_unit(system, install):
    assert install("1", "--init", "systemd").returncode == 0
    unit = system.root / "etc/systemd/system/pqmeter.service"
    assert unit.read_text() == (ROOT / "systemd/pqmeter.service").read_text()
    assert not unit.with_suffix(".service.d").exists()


@pytest.mark.parametrize("sign", ["option", "group", "folder"])
def test_a_local_device_is_allowed_under_systemd(system, install, sign):
    (system.root / "etc/group").write_text("ni:x:500:\n" if sign == "group" else "nice:x:500:\n")
    if sign == "folder":
        (system.root / "etc/natinst").mkdir()
    assert install("1", "--init", "systemd", *["--local-device"] * (sign == "option")).returncode == 0
    drop_in = system.root / "etc/systemd/system/pqmeter.service.d/local-device.conf"
    assert {"PrivateDevices=no", "ProtectClock=no"} <= set(drop_in.read_text().splitlines())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--wheels"], "--wheels needs a value"),
        (["--wheels", "absent"], "no folder absent"),
        (["--config", "absent.toml"], "no file absent.toml"),
        (["--init", "upstart"], "not upstart"),
        (["--python", "false"], "not Python 3.11"),
        (["--force"], "unknown option --force"),
    ],
)
def test_a_bad_option_is_named_before_anything_changes(system, options, message):
    done = system.install(*options)
    assert done.returncode == 2
    assert message in done.stderr
    assert not (system.root / "opt").exists()
