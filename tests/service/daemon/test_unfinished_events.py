"""Events that a kill left open, where the clock had stepped."""

import numpy as np
import pytest

from dsp import Circuit, Engine, Result, Rule
from service.config import Config
from service.daemon.clock import flag_unset_clock
from service.daemon.unfinished import unfinished_events
from service.journal.journal import Journal
from tests.support.waiting import until

RATE, NOW = 600, 1_800_000_100


async def killed(folder, step, at, start=NOW):
    """By kind, the events of a dip from 10 s until a kill at 30 s. The clock steps at `at`."""
    circuit, rule = Circuit(wiring="1p2w", channels={"va": 0}), Rule(name="low", field="v_a", below=100)
    engine, time = Engine([circuit], RATE, start=start, rules=[rule]), np.arange(round(30.2 * RATE)) / RATE
    samples = (np.where(time < 10, 180, 90) * np.sin(120 * np.pi * time))[None]
    results = engine.feed(samples[:, : at * RATE + 99]) + engine.step_time(step)
    results += engine.feed(samples[:, at * RATE + 99 :])
    config = Config.model_validate({"meter": {"data_dir": folder}})
    async with Journal(config, lambda *_: None, {}) as journal:
        journal.add(map(flag_unset_clock, results))
        await journal.published()
        return {event["kind"]: event for event in await unfinished_events(journal) if event.type == "event"}


@pytest.mark.parametrize(("step", "start"), [(-120, NOW), (1, NOW), (3600, NOW), (NOW, 100)])
async def test_a_step_is_no_part_of_a_duration(tmp_path, step, start):
    events = await killed(tmp_path, step, 15, start)
    assert events.keys() == {"dip", "alarm"}
    for event in events.values():
        assert (event.start, event.end) == pytest.approx((start + 10, start + 30), abs=0.05)
        assert event["duration"] == pytest.approx(20, abs=0.05)
        assert "clock" in event.flags


async def test_a_start_that_the_clock_showed_twice(tmp_path):
    events = await killed(tmp_path, -8, 15)
    assert events["dip"]["duration"] == pytest.approx(20, abs=0.05)
    assert 11.9 < events["alarm"]["duration"] < 20.05
    assert all("clock" in event.flags and event["truncated"] for event in events.values())


@pytest.mark.parametrize("step", [-120, 3600])
async def test_an_earlier_step_changes_nothing(tmp_path, step):
    events = await killed(tmp_path, step, 3)
    assert [event["duration"] for event in events.values()] == pytest.approx([20, 20], abs=0.05)


def alarm(name, start, state, flags=()):
    values = {"kind": "alarm", "event_id": name, "state": state, "detail": "High."}
    return Result("event", "old", start, start, flags, values)


async def test_an_alarm_behind_thousands_of_events_of_a_circuit_that_is_gone(tmp_path):
    config = Config.model_validate({"meter": {"data_dir": tmp_path}})
    async with Journal(config, lambda *_: None, {}) as journal:
        assert await unfinished_events(journal) == []
        journal.add([alarm("short", NOW, "ended"), alarm("long", NOW, "started")])
        journal.add(alarm(str(n), NOW + 1, "ended") for n in range(2100))
        journal.add([Result("power", "old", NOW, NOW + 9, (), {"mode": "MO01"})])
        await until(lambda: not journal._unwritten)
    async with Journal(config, lambda *_: None, {}) as journal:
        assert journal.open_from["old"] == 2
        [ended] = await unfinished_events(journal)
        journal.add([ended])
    assert (ended["event_id"], ended["duration"]) == ("long", 9)
    async with Journal(config, lambda *_: None, {}) as journal:
        assert await unfinished_events(journal) == []


async def test_a_step_from_1970_whose_periods_have_expired(tmp_path):
    config = Config.model_validate({"meter": {"data_dir": tmp_path}})
    async with Journal(config, lambda *_: None, {}) as journal:
        journal.add([alarm("long", 100, "started", ("clock",))])
        await journal.published()
        await journal.held("old", "event")
        journal._born -= 20 * 86_400
        journal.add([Result("power", "old", NOW, NOW + 1, (), {"mode": "MO01"})])
    async with Journal(config, lambda *_: None, {}) as journal:
        [ended] = await unfinished_events(journal)
    assert ended["duration"] == pytest.approx(20 * 86_400, abs=60)


@pytest.mark.parametrize(
    ("flags", "place", "seconds"),
    [((), 0, 800), (("clock",), 0, 0), ((), 3, 0)],
    ids=["steady clock", "a step", "profiles of an earlier run"],
)
async def test_an_outage_whose_periods_are_lost_lasts_as_far_as_the_profiles(tmp_path, flags, place, seconds):
    """As with `commit_every`, when the meter's battery runs out."""
    values = {"event_id": "a", "kind": "interruption", "state": "started", "phases": ["a"], "detail": "Out."}
    results = [Result("profile", "main", NOW + at, NOW + at + 300, flags, {}) for at in (0, 300, 600)]
    results.insert(place, Result("event", "main", NOW + 100, NOW + 100, (), values))
    config = Config.model_validate({"meter": {"data_dir": tmp_path}})
    async with Journal(config, lambda *_: None, {}) as journal:
        for result in results:
            journal.add([result])
            await journal.published()
            journal._born -= 300
        assert (await unfinished_events(journal))[0]["duration"] == seconds
