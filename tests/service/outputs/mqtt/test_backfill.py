"""The backlog and requests against a scripted journal and connection, for what a broker cannot stage."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, suppress

import pytest

from service.core.commands import BackfillRequest, CommandError
from service.errors import Failure
from service.journal.backlog import Backlog
from service.journal.reader import Entry, SeqRange
from service.outputs.mqtt.backfill import BackfillSender, BacklogDrain
from service.outputs.mqtt.failures import Refused
from service.outputs.mqtt.limits import MAX_WINDOW, InFlightWindow, TokenBucket
from service.outputs.mqtt.outbox import Outbox
from service.outputs.mqtt.refusals import RefusedTopics
from service.outputs.mqtt.requests import MAX_REQUESTS, Requests
from service.outputs.mqtt.topics import Topics
from tests.support.waiting import until

MAIN, OTHER = ("main", "power"), ("other", "power")


class Stored:
    problems = ()

    def __init__(self, numbers, owed=None):
        self.numbers, self.readable, self.backlog = numbers, True, Backlog()
        self.backlog.restore(owed or {})

    async def read(self, _circuit, _type, first, last, limit):
        if not self.readable:
            raise Failure("no disk")
        return [Entry(seq, 0, b"%d" % seq) for seq in self.numbers if first <= seq <= last][:limit]

    async def held(self, _circuit, _type):
        return SeqRange(self.numbers[0], self.numbers[-1])


class Wire:
    def __init__(self, refused=None):
        self.refused, self.taken, self.in_flight, self.most = refused, [], 0, 0

    async def publish(self, topic, payload, **_):
        self.in_flight += 1
        self.most = max(self.most, self.in_flight)
        await asyncio.sleep(0.002)
        self.in_flight -= 1
        if topic == self.refused:
            raise Refused(topic, "not authorized")
        self.taken.append(int(payload))


def sender(wire, outbox, rate=1e6):
    return BackfillSender(wire, Topics("m"), RefusedTopics(), outbox, rate)


@asynccontextmanager
async def running(job):
    task = asyncio.create_task(job)
    yield
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


async def test_the_backlog_keeps_to_its_rate_and_window_and_skips_what_is_gone():
    journal, wire = Stored([*range(5, 100), *range(1100, 1305)], {MAIN: [(1, 1310)]}), Wire()
    outbox, began = Outbox(journal.backlog), time.monotonic()
    async with running(BacklogDrain(outbox, journal, sender(wire, outbox, 1000)).run()):
        await until(lambda: not outbox)
    assert sorted(wire.taken) == journal.numbers
    assert wire.most <= MAX_WINDOW
    assert time.monotonic() - began >= (300 - 100) / 1000  # A tenth of a second's worth goes at once.


async def test_a_refused_backlog_stays_owed_and_lets_another_pass():
    journal = Stored(range(1, 121), {MAIN: [(1, 120)], OTHER: [(1, 120)]})
    outbox, wire = Outbox(journal.backlog), Wire(refused="pqmeter/m/main/power/backfill")
    async with running(BacklogDrain(outbox, journal, sender(wire, outbox)).run()):
        await until(lambda: len(wire.taken) == 120)
    assert journal.backlog.ranges() == {MAIN: [(1, 120)]}


async def test_memory_is_sent_while_the_journal_cannot_be_read():
    journal, wire = Stored([1, 2], {MAIN: [(1, 3)]}), Wire()
    journal.readable = False
    outbox = Outbox(journal.backlog)
    outbox.put({"circuit": "main", "type": "power", "seq": 3, "end": 0}, b"3")
    outbox.mark_late(await outbox.take())
    async with running(BacklogDrain(outbox, journal, sender(wire, outbox)).run()):
        await until(lambda: wire.taken)
    assert (wire.taken, journal.backlog.ranges()) == ([3], {MAIN: [(1, 2)]})


@pytest.mark.parametrize(
    ("first", "last", "sent", "gone"),
    [
        (10, 70, range(10, 71), None),
        (201, 300, [201], None),
        (1, 9, [], [[1, 9]]),
        (5, 200, [*range(10, 71), 200], [[5, 9], [71, 199]]),
    ],
)
async def test_a_reply_says_what_is_gone(first, last, sent, gone):
    outbox, wire, replies = Outbox(), Wire(), []
    requests = Requests(outbox, Stored([*range(10, 71), 200, 201]))
    requests.accept(BackfillRequest(*MAIN, first, last))
    async with running(requests.run(sender(wire, outbox), replies.append)):
        await until(lambda: replies)
    reply = json.loads(replies[0])
    assert (sorted(wire.taken), reply["ok"], reply.get("gone")) == (list(sent), gone is None, gone)


async def test_an_unreadable_journal_is_not_called_gone():
    outbox, journal, replies = Outbox(), Stored([1]), []
    journal.readable = False
    requests = Requests(outbox, journal)
    requests.accept(BackfillRequest(*MAIN, 1, 1))
    async with running(requests.run(sender(Wire(), outbox), replies.append)):
        await until(lambda: replies)
    assert json.loads(replies[0]).keys() == {"id", "ok", "error"}
    assert b"ask again" in replies[0]


def test_requests_past_the_queue_are_refused_at_once():
    requests = Requests(Outbox(), None)
    for _ in range(MAX_REQUESTS):
        requests.accept(BackfillRequest(*MAIN, 1, 1))
    with pytest.raises(CommandError, match="busy"):
        requests.accept(BackfillRequest(*MAIN, 1, 1))


def test_a_token_bucket_saves_no_more_than_its_burst():
    now = 0
    bucket = TokenBucket(10, 3, lambda: now)
    now = 100
    assert [bucket.take() for _ in range(4)] == [True, True, True, False]
    assert bucket.borrow(5) == 0.5


async def test_slow_answers_shrink_the_window_to_one():
    window, sizes = InFlightWindow(), []
    for round_trip in [0.1] * 12 + [2] * 4:
        await window.enter()
        window.leave(round_trip)
        sizes.append(window.size)
    assert sizes[-5:] == [10, 5, 2, 1, 1]
