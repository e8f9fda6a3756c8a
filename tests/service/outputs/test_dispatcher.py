"""Outputs that misbehave, beside a sound one and a real journal."""

import asyncio
import sys
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace

import pytest

from dsp import Result
from service.config import Config
from service.errors import InputError
from service.journal.journal import Journal
from service.journal.reader import Reader
from service.outputs import record_queue, supervisor
from service.outputs.dispatcher import Dispatcher
from service.outputs.protocol import OutputStatus, Shared
from service.outputs.record_queue import RecordQueue
from service.outputs.table import OutputEntry
from tests.support.waiting import until


class Sink:
    """An output, and its module. It awaits `on_record(seq)` before it counts a record as taken."""

    def __init__(self):
        self.seqs, self.opened, self.closed, self.enabled = [], 0, 0, True

    @asynccontextmanager
    async def open_output(self, _config, _shared):
        await self.on_open()
        self.opened += 1
        try:
            yield self
        finally:
            self.closed += 1

    async def run(self, records):
        async for record, _ in records:
            await self.on_record(record["seq"])
            self.seqs.append(record["seq"])

    def status(self):
        return OutputStatus()

    async def on_open(self):
        pass

    async def on_record(self, seq):
        pass


class Meter:
    def __init__(self, folder, monkeypatch):
        self.config, self.folder = Config.model_validate({"meter": {"data_dir": folder}}), folder
        self.odd, self.sound, self.count = Sink(), Sink(), 0
        self.table = {}
        for name, sink in (("odd", self.odd), ("sound", self.sound)):
            monkeypatch.setitem(sys.modules, f"{name}_output", sink)
            self.table[name] = OutputEntry(f"{name}_output", lambda _, sink=sink: sink.enabled, ["power"])

    async def __aenter__(self):
        self.outputs = outputs = Dispatcher(self.config, self.table)
        async with AsyncExitStack() as parts:
            journal = Journal(self.config, outputs.publish, outputs.consumers)
            self.journal = await parts.enter_async_context(journal)
            parts.push_async_callback(outputs.stop)
            await outputs.open(Shared(None, None, None, None, journal, None, None, None, None))
            outputs.start()
            self.parts = parts.pop_all()

    async def __aexit__(self, *_):
        await self.parts.aclose()

    @property
    def problems(self):
        return self.outputs.status().problems

    async def measure(self, count):
        """Each record must reach the disk and the sound output, whatever the odd one does."""
        for n in range(self.count, self.count + count):
            self.journal.add([Result("power", "main", n, n + 1, (), {})])
            await self.journal.published()
        self.count += count
        every = list(range(1, self.count + 1))
        await until(lambda: self.sound.seqs == every)
        assert [entry.seq for entry in Reader(self.folder).by_seq("main", "power")] == every
        assert (self.journal.problems, self.sound.opened) == ((), 1)


@pytest.fixture
def meter(tmp_path, monkeypatch):
    monkeypatch.setattr("service.journal.journal.LONGEST_WAIT", 30)
    monkeypatch.setattr(supervisor, "FIRST_RETRY", 0.01)
    monkeypatch.setattr(supervisor, "CANCEL_TIMEOUT", 0.05)
    return Meter(tmp_path, monkeypatch)


@pytest.mark.parametrize("error", [KeyError("p"), SystemExit(1), asyncio.CancelledError()], ids=repr)
async def test_an_output_that_raises_is_named_and_started_again(meter, caplog, monkeypatch, error):
    async def stumble(seq):
        if seq == 2:
            raise error

    meter.odd.on_record = stumble
    async with meter:
        await meter.measure(5)
        await until(lambda: meter.odd.seqs == [1, 3, 4, 5])
        assert (meter.problems, meter.odd.opened, meter.odd.closed) == (["odd_failed"], 2, 1)
        later = SimpleNamespace(monotonic=lambda: asyncio.get_running_loop().time() + supervisor.SHOWN_FOR)
        monkeypatch.setattr(supervisor, "time", later)
        assert meter.problems == []
    assert len(caplog.records) == 1
    assert "the odd output failed" in caplog.text
    assert "in stumble" in caplog.text


async def test_an_output_that_keeps_failing_backs_off_and_logs_one_traceback(meter, caplog):
    tries = []

    async def refuse():
        tries.append(asyncio.get_running_loop().time())
        raise OSError("no such device")

    meter.odd.on_open = refuse
    async with meter:
        await meter.measure(3)
        await until(lambda: len(tries) >= 7)
        assert meter.problems == ["odd_failed"]
        del meter.odd.on_open
        await until(lambda: meter.odd.seqs == [1, 2, 3])
    assert tries[6] - tries[5] >= 0.01 * 2**5 / 2
    assert caplog.text.count("Traceback") == 1


@pytest.mark.parametrize("deaf", [False, True], ids=["cancellable", "ignoring its cancellation"])
async def test_an_output_that_hangs_is_named_and_started_again(meter, caplog, monkeypatch, deaf):
    monkeypatch.setattr(supervisor, "HUNG_AFTER", 0.2)

    async def wait_for_ever(seq):
        if seq == 2:
            try:
                await asyncio.Event().wait()
            finally:
                if deaf:
                    await asyncio.Event().wait()

    meter.odd.on_record = wait_for_ever
    async with meter:
        await meter.measure(5)
        await until(lambda: meter.odd.seqs == [1, 3, 4, 5])
        assert meter.problems == ["odd_failed"]
        await meter.measure(1)
    assert "it took no record" in caplog.text
    assert "in wait_for_ever" in caplog.text


async def test_a_slow_output_is_named_and_loses_only_its_own_records(meter, caplog, monkeypatch):
    monkeypatch.setattr(record_queue, "MAX_BYTES", 1000)
    turns = asyncio.Semaphore(0)
    meter.odd.on_record = lambda _: turns.acquire()
    async with meter:
        for _ in range(10):
            await meter.measure(2)
            turns.release()
        assert meter.problems == ["odd_slow"]
        assert meter.journal.backlogs["odd"].ranges() == {("main", "power"): [(1, 20)]}
        for _ in range(10):
            turns.release()
    assert meter.odd.seqs == sorted(meter.odd.seqs)
    assert (meter.odd.seqs[-1], meter.odd.opened) == (20, 1)
    assert len(meter.odd.seqs) < 20
    assert "the odd output does not keep up" in caplog.text


async def test_a_late_output_is_named_and_does_not_hold_up_the_stop(meter, monkeypatch):
    monkeypatch.setattr(supervisor, "SLOW_AFTER", 0.01)
    monkeypatch.setattr(supervisor, "STOP_TIMEOUT", 0.05)
    meter.odd.on_record = lambda _: asyncio.Event().wait()
    async with meter:
        await meter.measure(2)
        await until(lambda: meter.problems == ["odd_slow"])
    assert (meter.odd.closed, meter.sound.closed) == (1, 1)


async def test_a_status_that_raises_is_a_failure(meter, caplog):
    async with meter:
        await meter.measure(1)
        meter.odd.status = lambda: 1 / 0
        assert meter.problems == ["odd_failed"]
        await until(lambda: meter.odd.opened == 2)
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


async def test_a_bad_setting_stops_the_start_and_is_the_only_message(meter, caplog):
    async def refuse():
        raise InputError("the port is in use")

    meter.sound.on_open = refuse
    with pytest.raises(InputError, match="port"):
        await meter.__aenter__()
    assert (meter.odd.opened, meter.odd.closed, caplog.text) == (1, 1, "")


async def test_one_output_is_rebuilt_with_no_hole_and_turned_off_and_on(meter, caplog):
    async with meter:
        await meter.measure(2)
        meter.odd.on_open = lambda: meter.measure(2)
        await meter.outputs.rebuild("odd", meter.config)
        del meter.odd.on_open
        for meter.odd.enabled in (False, True):
            await meter.outputs.rebuild("odd", meter.config)
            assert ("odd" in meter.journal.backlogs) == meter.odd.enabled
            await meter.measure(1)
        assert meter.problems == []
    assert (meter.odd.seqs, meter.odd.opened, meter.odd.closed, caplog.text) == ([1, 2, 3, 4, 6], 3, 3, "")


async def test_a_strict_rebuild_names_any_failure_to_open_and_can_be_undone(meter):
    async def fail():
        raise OSError("no such device")

    async with meter:
        meter.odd.on_open = fail
        with pytest.raises(InputError, match=r"the odd output cannot open.*no such device"):
            await meter.outputs.rebuild("odd", meter.config, strict=True)
        await meter.measure(2)
        del meter.odd.on_open
        await meter.outputs.rebuild("odd", meter.config)
    assert meter.odd.seqs == [1, 2]


async def test_an_output_that_is_off_is_not_imported(meter, caplog):
    meter.table["absent"] = OutputEntry("no_such_module", lambda _: False)
    async with meter:
        assert (meter.problems, caplog.text) == ([], "")


async def test_a_full_queue_keeps_its_order_and_drops_spectra_first_and_events_last(monkeypatch):
    monkeypatch.setattr(record_queue, "MAX_BYTES", 3)
    queue = RecordQueue()
    for seq, type in enumerate(["event", "power", "harmonics", "power", "interval"]):
        queue.put({"type": type, "seq": seq}, b"x")
    queue.end()
    assert [record["seq"] async for record, _ in queue] == [0, 3, 4]
