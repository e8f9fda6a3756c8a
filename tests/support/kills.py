"""Kills a daemon at seeded moments, and judges what a consumer and the journal then hold."""

import json
import math
import random
import time

from dsp.catalog import DELTAS
from service.journal.reader import Reader
from tests.support.waiting import wait_until

FAST = "[circuits.main]\nbase_period = 0.1"
TOTALS = ["energy_forward", "energy_reverse", *(f"reactive_energy_q{n}" for n in range(1, 5))]


def wait_for_more(follower, count=1):
    """Until `count` more live `power` records, which began after now, have come."""
    now, seen = time.time(), len(follower.messages)

    def fresh():
        new = (message for message in follower.messages[seen:] if message.topic == "main/power")
        return sum(json.loads(message.text)["start"] > now for message in new) >= count

    wait_until(fresh, f"{count} new records")


def kill_repeatedly(start, follower, seed, kills):
    """Gives the time of each kill that met a measuring daemon. One in four comes while it starts."""
    chance, moments, starting = random.Random(seed), [], 0.0
    for number in range(kills):
        began = time.monotonic()
        with start() as meter:
            if number % 4 == 3:
                time.sleep(starting * chance.uniform(0.6, 1))
                continue
            wait_for_more(follower)
            starting = time.monotonic() - began
            follower.publish("mode/set", chance.choice(["MO01", "MO02"]))
            time.sleep(chance.uniform(0, 0.4))
            assert meter.process.poll() is None, meter.stderr
            moments.append(time.time())
    return moments


def assert_consistent(records):
    """One `journal_id`, and time and totals that never go back along `seq`."""
    assert len({record["journal_id"] for record in records}) == 1
    for field in ("start", *TOTALS):
        values = [record[field] for record in records]
        assert values == sorted(values), field
    assert sum(records[-1][field] for field in TOTALS) > 0


def assert_booked(follower, data_dir, period):
    """The profiles that a consumer gets add up to the totals, at least as far as the end of `period`."""

    def stored():
        return [json.loads(entry.payload) for entry in Reader(data_dir).by_seq("main", "profile")]

    profiles = follower.complete(kind="profile", until=stored()[-1]["seq"])
    assert profiles == stored()[: len(profiles)]
    for total, delta in DELTAS.items():
        assert math.isclose(math.fsum(each[delta] for each in profiles), profiles[-1][total], rel_tol=1e-15)
        assert profiles[-1][total] >= period[total]


def judge(follower, data_dir, moments):
    """With the daemon running again. Gives the records, and the seconds that each kill lost."""
    wait_for_more(follower)
    records = follower.complete()
    assert len({record["journal_id"] for record in follower.json("main/power")}) == 1
    assert_consistent(records)
    stored = [json.loads(entry.payload) for entry in Reader(data_dir).by_seq("main", "power")]
    assert [record for record in stored if record["seq"] <= records[-1]["seq"]] == records
    if moments:
        assert_booked(follower, data_dir, [each for each in records if each["start"] < moments[-1]][-1])
    return records, [at - max(r["end"] for r in records if r["start"] < at) for at in moments]


def judge_deferred(follower, data_dir):
    """After kills with `commit_every`. Gives the number of `journal_id`s that the periods had."""
    assert not follower.conflicts()
    runs = {}
    for record in follower.json("main/power"):
        runs.setdefault(record["journal_id"], []).append(record)
    for records in runs.values():
        assert_consistent(records)
    profiles = [json.loads(entry.payload) for entry in Reader(data_dir).by_seq("main", "profile")]
    for total, delta in DELTAS.items():
        assert math.isclose(math.fsum(each[delta] for each in profiles), profiles[-1][total], rel_tol=1e-15)
    return len(runs)
