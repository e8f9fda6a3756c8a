import resource
import subprocess
from contextlib import suppress
from functools import partial

import pytest

from tests.support.follower import Follower
from tests.support.kills import FAST, assert_consistent, judge, judge_deferred, kill_repeatedly, wait_for_more
from tests.support.process import write_config


@pytest.fixture
def follower(broker, cleanup):
    return cleanup.enter_context(Follower(broker.port))


def test_kills_lose_no_published_record(start_meter, follower, tmp_path):
    moments = kill_repeatedly(partial(start_meter, FAST), follower, seed=7, kills=4)
    start_meter(FAST)
    _, losses = judge(follower, tmp_path / "data", moments)
    assert len(losses) == 3


def test_kills_with_rare_commits_take_no_total_back(start_meter, follower, tmp_path):
    start = partial(start_meter, f"{FAST}\n[journal]\ncommit_every = 900")
    kill_repeatedly(start, follower, seed=7, kills=2)
    start()
    wait_for_more(follower)
    assert judge_deferred(follower, tmp_path / "data") == 3


def test_a_restart_goes_on_and_a_second_daemon_is_refused(start_meter, follower, broker, pqmeter, tmp_path):
    meter = start_meter(FAST)
    follower.wait_for("status", "online")
    wait_for_more(follower)
    second = pqmeter("run", "--config", write_config(tmp_path, broker.port, meter="other"))
    assert second.returncode == 1
    assert "another pqmeter is already running" in second.stderr
    assert follower.command({"mode": "MO02", "duration": 3600})["ok"]
    assert meter.stop() == 0

    follower.publish("mode", "MO01", retain=True)
    follower.wait_for("mode", "MO01")
    start_meter(FAST)
    wait_for_more(follower)
    follower.wait_for("mode", "MO02")
    records = follower.complete()
    assert [record["seq"] for record in records] == list(range(1, len(records) + 1))
    assert records[-1]["mode"] == "MO02"
    assert_consistent(records)
    [event] = [event for event in follower.complete(kind="event") if event["kind"] == "mode"]
    assert event["detail"].startswith("Mode MO02 for 3600 s, set by ")


@pytest.fixture
def small_disk(tmp_path, cleanup):
    folder = tmp_path / "data"
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]
    if (mounting := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        pytest.skip(f"cannot mount a small file system: {mounting.stderr.strip()}")
    cleanup.callback(subprocess.run, ["umount", folder], check=True)
    return folder


@pytest.mark.parametrize("by", ["small_disk", "size limit"])
def test_a_full_disk_heals_and_a_kill_on_it_takes_nothing_back(by, start_meter, follower, tmp_path, request):
    if by == "small_disk":
        request.getfixturevalue(by)
    ballast, unlimited = tmp_path / "data" / "ballast", resource.RLIM_INFINITY

    def set_full(full):
        if by == "size limit":
            resource.prlimit(
                meter.process.pid, resource.RLIMIT_FSIZE, (16384 if full else unlimited, unlimited)
            )
        elif full:
            with suppress(OSError):
                ballast.write_bytes(bytes(5 << 20))
        else:
            ballast.unlink()

    meter = start_meter(FAST)
    wait_for_more(follower)
    set_full(True)
    meter.wait_for_log("cannot write the journal")
    wait_for_more(follower, 3)
    set_full(False)
    meter.wait_for_log("is being written again")
    judge(follower, tmp_path / "data", [])

    set_full(True)
    meter.wait_for_log("cannot write the journal", 2)
    wait_for_more(follower, 8)
    meter.process.kill()
    meter.wait()
    start_meter(FAST)
    wait_for_more(follower, 2)
    assert_consistent(follower.json("main/power"))
    assert not follower.conflicts()
