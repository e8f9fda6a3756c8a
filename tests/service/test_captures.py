"""Captures, from a real engine fed as fast as it goes."""

import threading
from datetime import UTC

import comtrade
import numpy as np
import pytest

from drivers.source import Block, Channel, StreamInfo
from dsp import Circuit, Rule
from service.captures import capturer, folder, saver
from service.captures.capturer import Capturer
from service.captures.events import KINDS
from service.captures.signals import layout_of
from service.config import Config
from service.errors import InputError
from service.export.captures import fetch
from service.metering.plan import Plan
from service.metering.quality import QualitySettings
from tests.support.waiting import wait_until

RATE, START, GAIN, DELAY = 3000, 1_700_000_000.0, 100, 200e-6


class Rig:
    """Two circuits on one voltage. `levels` are (from, until, share of nominal)."""

    def __init__(self, folder, *levels, journal=True, rules=(), **captures):
        config = Config.model_validate(
            {
                "meter": {"data_dir": folder},
                "journal": {"enabled": journal},
                "captures": captures,
                "calibration": {"ai0": {"gain": GAIN, "offset": 5, "delay_us": DELAY * 1e6}},
            }
        )
        circuits = [Circuit(name=f"c{n}", wiring="1p2w", channels={"va": 0, "ia": n}) for n in (1, 2)]
        plan = Plan(["ai0", "ai1", "ai2"], circuits, 60, config.calibration, QualitySettings(rules=rules))
        self.captures, self.folder, self.levels = Capturer(config, plan), folder / "captures", levels
        info = StreamInfo(RATE, tuple(Channel(name, "V") for name in plan.channels))
        self.engine = plan.engine(info, START)
        self.captures.begin(info, self.engine)
        self.index, self.results = 0, []

    def volts(self, t):
        level = 1 + sum((share - 1) * ((since <= t) & (t < until)) for since, until, share in self.levels)
        return 127 * 2**0.5 * level * np.sin(120 * np.pi * t)

    def run(self, until, lost=0):
        self.index += round(lost * RATE)
        while self.index < until * RATE:
            t = (self.index + np.arange(150)) / RATE
            block = Block(self.index, np.array([(self.volts(t - DELAY) - 5) / GAIN, 0 * t + 1, 0 * t + 2]))
            self.results += self.captures.name_events(self.engine.feed(block.samples, block.index))
            self.captures.take(block)
            self.index += 150
        return self

    def stop(self):
        self.results += self.captures.name_events(self.engine.finish())
        self.captures.close()
        return [r for r in self.results if r.type == "event" and r["state"] == "ended" and r["kind"] != "gap"]

    def saved(self):
        return sorted(path.stem for path in self.folder.glob("*.cfg"))

    def check(self, name, since, until):
        """The capture holds the true signal of that stretch. Gives the times of its missing samples."""
        record = comtrade.load(f"{self.folder / name}.cfg", use_numpy_arrays=True, use_double_precision=True)
        t = record.start_timestamp.replace(tzinfo=UTC).timestamp() - START + record.time
        assert (t[0], t[-1]) == pytest.approx((since, until), abs=0.03)
        known = ~np.isnan(record.analog[0])
        true = self.volts(np.rint(t * RATE) / RATE + record.cfg.analog_channels[0].skew * 1e-6)
        np.testing.assert_allclose(record.analog[0][known], true[known], atol=1e-3)
        assert [(c.uu, c.ph) for c in record.cfg.analog_channels] == [("V", "A"), ("A", "A"), ("A", "A")]
        return t[~known]


def test_events_that_coincide_share_one_file(tmp_path):
    rig = Rig(tmp_path, (4, 4.6, 0))
    events = rig.run(9).stop()
    assert sorted(e["kind"] for e in events) == ["dip", "dip", "interruption", "interruption"]
    (name,) = rig.saved()
    assert {e[key] for e in events for key in ("capture", "capture_end")} == {name}
    assert not rig.check(name, 3.8, 5.1).size


def test_a_long_event_names_both_ends_even_if_the_clock_steps(tmp_path):
    rig = Rig(tmp_path, (2, 9, 0.5)).run(6)
    rig.engine.step_time(100)
    event = rig.run(12).stop()[0]
    assert rig.saved() == [event["capture"], event["capture_end"]]
    rig.check(event["capture"], 1.8, 2.5)
    # 100 s are whole cycles, so the wave is the same on the new clock.
    rig.levels = [(102, 109, 0.5)]
    rig.check(event["capture_end"], 108.8, 109.5)


@pytest.mark.parametrize("step", [-120, -0.3, 0.5, 3600])
@pytest.mark.parametrize("level", [(3.95, 4.1, 0.5), (3.5, 99, 0.95)])
def test_an_event_that_is_told_after_a_step_gets_its_own_samples(tmp_path, level, step):
    rig = Rig(tmp_path, level).run(4)
    rig.results += rig.captures.name_events(rig.engine.step_time(step))
    event = rig.run(9).stop()[0]
    rig.check(event["capture"], level[0] - 0.2, event.end - START + 0.5)


@pytest.mark.parametrize("step", [-120, -0.5, 0.5])
@pytest.mark.parametrize("at", [3.97, 4.3])
def test_an_event_on_the_new_clock_gets_its_own_samples(tmp_path, at, step):
    rig = Rig(tmp_path, (at, at + 0.15, 0.5)).run(4)
    rig.results += rig.captures.name_events(rig.engine.step_time(step))
    event = rig.run(9).stop()[0]
    rig.levels = [(at + step, at + step + 0.15, 0.5)]
    rig.check(event["capture"], at + step - 0.2, at + step + 0.65)


@pytest.mark.parametrize("at", [4.02, 4.5, 4.98])
def test_a_rapid_change_is_still_in_the_ring_when_it_is_told(tmp_path, at):
    rig = Rig(tmp_path, (at, 99, 0.95))
    event = rig.run(9).stop()[0]
    assert event["kind"] == "rvc"
    rig.check(event["capture"], at - 0.2, event.end - START + 0.5)


@pytest.mark.parametrize("lost", [0.1, 30])
def test_lost_samples_are_missing_values(tmp_path, lost):
    rig = Rig(tmp_path, (4, 4.1, 0.5))
    event = rig.run(4.25).run(7 + lost, lost).stop()[0]
    missing = rig.check(event["capture"], 3.8, 4.6)
    assert (missing[0], missing[-1]) == pytest.approx((4.25, min(4.25 + lost, 4.6)), abs=0.02)


def test_what_is_pending_is_written_at_a_stop(tmp_path):
    rig = Rig(tmp_path, (2, 99, 0.5))
    rig.check(rig.run(2.25).stop()[0]["capture"], 1.8, 2.25)


def test_a_device_that_stalls_does_not_hold_back_a_capture(tmp_path, monkeypatch):
    monkeypatch.setattr(capturer, "STALL", 0.05)
    rig = Rig(tmp_path).run(1)
    name = rig.captures.capture(START + 1, "mode")
    assert wait_until(rig.saved, "the capture") == [name]
    rig.stop()


def test_the_rate_is_limited_within_any_hour(tmp_path):
    rig = Rig(tmp_path, *[(t, t + 0.1, 0.5) for t in (2, 5, 8, 3612)], max_per_hour=2)
    names = [e["capture"] for e in rig.run(10).run(3614, lost=3600).stop() if e.circuit == "c1"]
    assert [name is not None for name in names] == [True, True, False, True]
    assert rig.saved() == list(filter(None, names))


def test_the_oldest_go_first_and_other_files_stay(tmp_path):
    rig = Rig(tmp_path, (2, 2.1, 0.5), max_size_mb=1)
    rig.folder.mkdir()
    old, newer = "20200101T000000000Z-dip", "20210101T000000000Z-dip"
    for name in f"{old}.cfg", f"{old}.dat", f"{newer}.cfg", f"{newer}.dat", "notes.dat":
        (rig.folder / name).write_bytes(bytes(245_000))
    (rig.folder / "20220101T000000000Z-dip.dat.part").touch()
    name = rig.run(3).stop()[0]["capture"]
    kept = [f"{stem}.{suffix}" for stem in (newer, name) for suffix in ("cfg", "dat")]
    assert sorted(path.name for path in rig.folder.iterdir()) == [*kept, "notes.dat"]
    with pytest.raises(InputError, match="pruned"):
        list(fetch(tmp_path, old, tmp_path / "out"))


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_a_capture_of_each_kind_can_be_fetched_and_is_pruned(tmp_path, kind):
    name, contents = folder.name_for(START, kind), {".cfg": b"header", ".dat": b"data"}
    folder.save(tmp_path, name, contents)
    assert folder.load(tmp_path, name) == contents
    folder.prune(tmp_path, 0)
    assert not list(tmp_path.iterdir())


def test_a_bad_disk_is_a_problem_until_it_heals(tmp_path, monkeypatch):
    monkeypatch.setattr(saver, "RETRY", 0.02)
    rig = Rig(tmp_path, (2, 2.1, 0.5))
    rig.folder.touch()
    rig.run(6)
    assert wait_until(lambda: rig.captures.problems, "a problem") == ("capture_failed", "disk_error")
    rig.folder.unlink()
    wait_until(lambda: not rig.captures.problems, "the problem's end")
    rig.check(rig.stop()[0]["capture"], 1.8, 2.6)


def test_a_hung_disk_holds_up_nothing_and_every_name_is_kept(tmp_path, monkeypatch):
    answer, save = threading.Event(), saver.save
    monkeypatch.setattr(saver, "save", lambda *arguments: answer.wait(45) and save(*arguments))
    rig = Rig(tmp_path, *[(t, t + 0.1, 0.5) for t in range(2, 26, 3)]).run(27)
    assert rig.saved() == []
    answer.set()
    names = {event["capture"] for event in rig.stop()}
    assert names == {None, *rig.saved()}


def test_live_waveforms_are_calibrated_even_where_nothing_is_saved(tmp_path):
    rig = Rig(tmp_path, (1, 1.1, 0.5), journal=False)
    assert rig.captures.latest("c2") is None
    live = rig.run(3).captures.latest("c2", cycles=3)
    assert 2.94 < live.start - START <= 2.95
    t = live.start - START + np.arange(150) / live.rate
    np.testing.assert_allclose(live.samples["va"], rig.volts(t), atol=0.03)
    np.testing.assert_allclose(live.samples["ia"], 2)
    assert rig.stop()[0]["capture"] is None
    assert not rig.folder.exists()


def test_a_channel_whose_name_tells_of_another_role_is_named_by_its_own():
    names = ["VB", "VA", "Bus Vc", "Mod2/ai0", "IC", "IB"]
    info = StreamInfo(RATE, tuple(map(Channel, names)))
    layout = layout_of("m", Plan(names, [Circuit()], 60, {}), info)
    assert [signal.name for signal in layout.signals] == ["VA", "VB", "Bus Vc", "Mod2/ai0", "IB", "IC"]


@pytest.mark.parametrize("raise_after", [0, 1, 8])
def test_an_alarm_names_a_capture_of_its_onset(tmp_path, raise_after):
    """The rise at 4.8 s is too slight for an event, and first shows in the mean of the period from 5 s."""
    rule = Rule(name="high", field="v_a", above=129, raise_after=raise_after)
    rig = Rig(tmp_path, (4.8, 15, 1.025), rules=[rule]).run(17)
    rig.stop()
    alarms = [each for each in rig.results if each.get("kind") == "alarm"]
    assert [each["capture"] for each in alarms] == rig.saved() * 4
    rig.check(alarms[0]["capture"], 3.8, 6.5)


def test_a_condition_that_raises_no_alarm_saves_nothing(tmp_path):
    rig = Rig(tmp_path, (4, 7, 1.025), rules=[Rule(name="high", field="v_a", above=129, raise_after=5)]).run(
        12
    )
    assert (rig.stop(), rig.saved()) == ([], [])


def test_an_alarm_on_an_event_shares_its_capture(tmp_path):
    events = Rig(tmp_path, (2, 9, 0.5), rules=[Rule(name="deep", event="dip", below=70)]).run(12).stop()
    dip, alarm = (each for each in events if each.circuit == "c1")
    assert alarm["capture"] == dip["capture"] != dip["capture_end"]


def test_a_capture_waits_for_measuring_that_is_late(tmp_path):
    rig = Rig(tmp_path).run(1)
    name = rig.captures.capture(START + 3.6, "mode")
    assert rig.captures.is_pending(name)
    rig.run(7).stop()
    assert (rig.saved(), rig.captures.is_pending(name)) == ([name], False)
    assert not rig.check(name, 0.8, 4.1).size


def test_the_events_of_an_incident_share_a_file_though_their_stretches_lie_apart(tmp_path):
    rig = Rig(tmp_path, (4, 4.1, 0.5), (5, 5.1, 0.5), (8, 8.1, 0.5))
    events = [event for event in rig.run(12).stop() if event.circuit == "c1"]
    first, second = rig.saved()
    assert [event["capture"] for event in events] == [first, first, second]
    assert not rig.check(first, 3.8, 5.6).size
