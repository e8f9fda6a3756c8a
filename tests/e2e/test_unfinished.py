import signal

import pytest

from tests.support.schemas import faults

DIP = '[[source.disturbances]]\nkind = "dip"\ntime = 0.3\nduration = 600\nlevel = 50'


def test_an_event_that_a_kill_left_open_is_ended_at_the_next_start(broker, subscribe, start_meter):
    consumer, meter = subscribe(broker.port), start_meter(DIP)
    (started,) = consumer.json("main/event", 1)
    consumer.json("main/power", 1, lambda record: record["start"] > started["start"])
    meter.stop(signal.SIGKILL)
    consumer.wait_for("status", "offline")
    last_period = consumer.json("main/power")[-1]

    start_meter()
    (ended,) = consumer.json("main/event", 1, lambda event: event["state"] == "ended")
    assert (ended["event_id"], ended["truncated"], ended["flags"]) == (started["event_id"], True, ["dip"])
    assert ended.keys() == started.keys()
    assert ended["start"] == started["start"]
    # One more period may have been committed, but not yet published.
    assert 0 <= ended["end"] - last_period["end"] < 1.1
    assert ended["duration"] == pytest.approx(ended["end"] - ended["start"])
    (diagnosis,) = consumer.json("main/diagnosis", 1)
    assert faults(diagnosis) == []
    assert (diagnosis["event_id"], diagnosis["truncated"], diagnosis["origin"]) == (
        ended["event_id"],
        True,
        None,
    )
