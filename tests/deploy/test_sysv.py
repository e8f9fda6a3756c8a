import os
import pwd
import re
import shlex
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.command import COMMAND
from tests.support.process import write_config
from tests.support.sysv import BEATING, System, is_running, write_script
from tests.support.waiting import wait_until


@pytest.fixture(params=["sh", "busybox"])
def system(request, cleanup):
    # pytest's own folders are closed to other users.
    root = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    root.chmod(0o755)
    system = cleanup.enter_context(System(root, busybox=request.param == "busybox"))
    system.config.touch()
    return system


@pytest.mark.parametrize("system", ["busybox"], indirect=True)
def test_the_real_daemon_comes_back_after_dying_and_after_hanging(system, broker, subscribe):
    write_script(system.command, f'exec {shlex.join(COMMAND)} "$@"')
    write_config(system.root, broker.port).replace(system.config)
    system.set(WATCHDOG_SEC=4, PQMETER_CIRCUITS__MAIN__BASE_PERIOD=0.1)
    consumer = subscribe(broker.port)
    assert system.service("start").returncode == 0

    for number in (signal.SIGKILL, signal.SIGSTOP):
        old = system.daemon
        consumer.wait_for("status", "online")
        os.kill(old, number)
        wait_until(lambda old=old: system.daemon not in (None, old), lambda: system.log)
        assert not is_running(old)
        consumer.json("main/power", len(consumer.on("main/power")) + 2)
    assert re.findall(r"killing process (\d+)", system.log) == [str(old)]
    assert consumer.json("main/power")[-1]["cycles"] <= 7, "/etc/default/pqmeter reaches the daemon"

    last = system.daemon
    assert system.service("stop").returncode == 0
    assert not is_running(last)
    consumer.wait_for("status", "offline")


def test_the_log_outlasts_a_reboot_and_the_logins_locale_is_left_behind(system):
    write_script(system.command, f'echo "locale $LANG $LC_ALL."\n{BEATING}')
    system.env |= {"LANG": "L1", "LC_ALL": "L1"}
    assert system.service("start").returncode == 0
    system.service("stop")
    for volatile in ("var/log", "var/run"):
        shutil.rmtree(system.root / volatile, ignore_errors=True)
    assert "locale C ." in system.log


def test_actions_give_the_lsb_codes(system):
    def codes(*actions):
        return [system.service(action).returncode for action in actions]

    assert codes("start", "status", "stop", "reload", "dance") == [5, 3, 0, 7, 2]
    write_script(system.command, BEATING)
    system.config.unlink()
    assert codes("start") == [6]
    system.config.touch()
    assert codes("try-restart", "status", "start", "status") == [0, 3, 0, 0]
    first = system.daemon
    assert (codes("start"), system.daemon) == ([0], first)

    supervisor = system.supervisor
    os.kill(supervisor, signal.SIGKILL)
    wait_until(lambda: not is_running(supervisor), "the supervisor's end")
    assert codes("status", "start", "status") == [1, 0, 0]
    assert not is_running(first), "two daemons would fight over the device"
    assert codes("stop", "status") == [0, 3]


def test_a_reload_reaches_the_daemon_and_does_not_restart_it(system):
    # A shell cannot catch a signal that it inherited as ignored.
    catch = "import os, signal as s, sys; s.signal(1, s.SIG_DFL); os.execvp('sh', ['sh', *sys.argv])"
    script = f"trap 'echo hangup' HUP\n{BEATING}"
    write_script(system.command, f'exec {shlex.join([sys.executable, "-c", catch, script])} "$0" "$@"')
    assert system.service("start").returncode == 0
    first = system.daemon
    assert system.service("reload").returncode == 0
    wait_until(lambda: system.log.count("hangup") == 1, lambda: system.log)
    os.kill(system.supervisor, signal.SIGHUP)
    wait_until(lambda: system.log.count("hangup") == 2, lambda: system.log)
    assert (system.service("status").returncode, system.daemon) == (0, first)
    assert system.service("stop").returncode == 0
    assert not is_running(first)
    assert "ended with status" not in system.log


def test_a_stale_pid_file_gets_no_other_process_killed(system, broker):
    (system.root / "var/run/pqmeter").mkdir(parents=True)
    for name in ("pqmeter.pid", "pqmeter/daemon.pid"):
        (system.root / "var/run" / name).write_text(f"{broker.process.pid}\n")
    assert [system.service(action).returncode for action in ("status", "stop", "status")] == [1, 0, 3]
    assert broker.process.poll() is None


@pytest.mark.skipif(os.getuid() != 0, reason="only root can change user")
def test_root_is_given_up_and_a_daemon_that_will_not_stop_is_killed(system):
    write_script(system.command, BEATING)
    system.set(RUN_AS="nobody", STOP_SEC=1)
    assert system.service("start").returncode == 0
    pids = (system.supervisor, system.daemon)
    assert {Path(f"/proc/{pid}").stat().st_uid for pid in pids} == {pwd.getpwnam("nobody").pw_uid}
    os.kill(system.daemon, signal.SIGSTOP)
    assert system.service("stop").returncode == 0
    assert not any(map(is_running, pids))


def test_a_bad_configuration_is_shown_and_retried_slowly(system):
    write_script(system.command, "echo 'unknown key mqtt.prot' >&2; exit 2")
    started = system.service("start")
    assert started.returncode == 1
    assert "unknown key mqtt.prot" in started.stderr
    assert re.findall(r"next start in (\d+) s", system.log) == ["60"]
    assert system.service("status").returncode == 1


def test_restarts_back_off_and_the_log_stays_bounded(system):
    write_script(system.command, "dd if=/dev/zero bs=1000 count=60 | tr '\\0' x; exit 1")
    system.set(LOG_BYTES=10_000)
    system.service("start")
    wait_until(lambda: "next start in 2 s" in system.log, lambda: system.log[-200:])
    system.service("stop")
    sizes = {file.name: file.stat().st_size for file in system.log_file.parent.iterdir()}
    assert sizes.keys() == {"pqmeter.log", "pqmeter.log.1"}
    assert max(sizes.values()) < 10_000 + 4096


def test_a_daemon_that_hangs_before_its_first_beat_is_killed(system):
    write_script(system.command, "exec sleep 600")
    system.set(START_SEC=1, WATCHDOG_SEC=1)
    assert system.service("start").returncode == 1
    wait_until(lambda: "ended with status 137" in system.log, lambda: system.log)
