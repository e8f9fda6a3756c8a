"""What reaches across a ten-minute tick, or across a step of the clock."""

import numpy as np
import pytest

from dsp import Circuit, Engine, Rule, measure

RATE = 1200
TICK = 1_800_000_000


def wave(seconds, level=np.ones_like):
    time = np.arange(round(seconds * RATE)) / RATE
    return 127 * np.sqrt(2) * level(time) * np.sin(2 * np.pi * 60 * time)


@pytest.mark.parametrize(
    ("kind", "level", "before", "flicker", "flagged"),
    [
        ("dip", 0.5, 0.1, 0, True),
        ("dip", 0.5, 1.5, 0.003, True),
        ("swell", 1.3, 0.02, 0, True),
        ("dip", 0.5, 20, 0, False),
        ("dip", 0.5, 20, 0.003, False),
    ],
)
def test_an_event_flags_the_next_interval_while_the_flickermeter_rings(kind, level, before, flicker, flagged):
    def envelope(time):
        steady = 1 + flicker * np.sin(2 * np.pi * 8.8 * time)
        return steady * np.where((time > 29.8 - before) & (time < 30 - before), level, 1)

    found = measure({"va": wave(34, envelope)}, RATE, start=TICK - 30)
    first, second = (result for result in found.intervals if result["span"] == "10min")
    assert first.flags == (kind,)
    assert second.flags == ((kind,) if flagged else ())
    assert found.intervals[-1].flags == second.flags


@pytest.mark.parametrize(("before", "flags"), [(0.1, ("unsynced",)), (20, ())])
def test_a_phase_jump_flags_the_next_interval_while_the_flickermeter_rings(before, flags):
    time = np.arange(34 * RATE) / RATE
    angle = 2 * np.pi * 60 * time + np.radians(45) * (time > 30.003 - before)
    found = measure({"va": 127 * np.sqrt(2) * np.sin(angle)}, RATE, start=TICK - 30)
    first, second = (result for result in found.intervals if result["span"] == "10min")
    assert (first.flags, second.flags) == (("unsynced",), flags)


def across(step, start, level=np.ones_like, **options):
    engine = Engine([Circuit(wiring="1p2w", channels={"va": 0})], RATE, start=start, **options)
    samples = wave(9, level)[None]
    before = engine.feed(samples[:, : 4 * RATE + 7]) + engine.step_time(step)
    return before, engine.feed(samples[:, 4 * RATE + 7 :]) + engine.finish() + engine.summaries()


@pytest.mark.parametrize("step", [-120, -0.5, -7300, 30, 1.8e9])
@pytest.mark.parametrize("start", [TICK + 60, TICK + 300, TICK - 3.9])
def test_records_end_at_a_step_of_the_clock(start, step):
    before, after = across(step, start)
    assert all(result.start < result.end for result in before + after)
    for results, edge, time in ((before, "end", start + 4), (after, "start", start + 4 + step)):
        for span in ("10min", "2h"):
            intervals = [each for each in results if each.type == "interval" and each["span"] == span]
            nearest = intervals[-1 if edge == "end" else 0]
            assert getattr(nearest, edge) == pytest.approx(time, abs=0.3)
            assert "clock" in nearest.flags
            assert not nearest["complete"]
    # Of 45 windows, the step cuts one short.
    assert sum(each["windows"] for each in before + after if each.values.get("span") == "10min") >= 43


@pytest.mark.parametrize("step", [-120, 0.5, 3600])
def test_events_and_alarms_across_a_step_are_flagged_and_keep_their_duration(step):
    rules = [Rule(name="low", field="v_a", below=100), Rule(name="dips", event="dip")]
    before, after = across(
        step, TICK + 300, lambda time: np.where((time > 2) & (time < 6), 0.5, 1), rules=rules
    )
    assert not any("clock" in result.flags for result in before if result.type == "event")
    ended = [result for result in after if result.type == "event" and result["state"] == "ended"]
    assert sorted(result["rule"] or "" for result in ended) == ["", "dips", "low"]
    for result in ended:
        assert "clock" in result.flags
        assert result.start == pytest.approx(TICK + 302, abs=0.03)
        # An alarm clears at the end of a period.
        assert 3.98 < result["duration"] < (5.02 if result["rule"] else 4.02)


def test_a_gap_just_before_a_step_keeps_its_time():
    engine, samples = Engine([Circuit(wiring="1p2w", channels={"va": 0})], RATE, start=TICK), wave(0.5)[None]
    results = engine.feed(samples) + engine.feed(samples, RATE) + engine.step_time(-120) + engine.finish()
    (gap,) = (result for result in results if result.type == "event" and result["kind"] == "gap")
    assert (gap.start, gap["duration"], gap.flags) == (TICK + 0.5, 0.5, ("gap", "clock"))
