import asyncio
import time

from service.journal.backlog import Backlog
from service.outputs.mqtt.outbox import LATE_AFTER, Outbox

POWER = ("main", "power")


def post(outbox, *numbers, kind="power", owed=None):
    for seq in numbers:
        if owed is not None:
            owed.add(("main", kind), seq)
        outbox.put({"circuit": "main", "type": kind, "seq": seq, "end": 0.0}, b"xx")


def held(outbox, kind="power"):
    return [(pending.seq, pending.late) for pending in outbox.waiting(("main", kind))]


async def test_a_full_outbox_drops_the_oldest_and_says_so_once(caplog):
    outbox = Outbox(capacity=4, clock=lambda: 0)
    post(outbox, 1, 2, 3, 4)
    assert [(await outbox.take()).seq for _ in range(2)] == [3, 4]
    assert len(caplog.records) == 1


def test_a_step_of_the_clock_is_no_latency():
    outbox, now = Outbox(), time.time()
    for seq, (end, flags) in enumerate([(now + 120, ["clock"]), (now - 3600, ["clock"]), (now - 5, [])]):
        outbox.put({"circuit": "main", "type": "power", "seq": seq, "end": end, "flags": flags}, b"xx")
    assert [pending.end for pending in outbox.waiting(POWER)] == [None, None, now - 5]


def test_harmonics_make_room_first_and_events_last():
    outbox = Outbox(capacity=6, clock=lambda: 0)
    post(outbox, 1, kind="event")
    post(outbox, 1)
    post(outbox, 1, kind="harmonics")
    post(outbox, 2)
    assert (held(outbox, "harmonics"), held(outbox)) == ([], [(1, False), (2, False)])
    post(outbox, 3)
    assert (held(outbox, "event"), held(outbox)) == ([(1, False)], [(2, False), (3, False)])


async def test_live_records_overtake_late_ones():
    now = 0
    outbox = Outbox(clock=lambda: now)
    post(outbox, 1, 2)
    now = LATE_AFTER + 1
    post(outbox, 3)
    assert (await outbox.take()).seq == 3
    assert held(outbox) == [(1, True), (2, True), (3, False)]


async def test_what_a_lost_connection_held_is_sent_again_in_order():
    outbox = Outbox(clock=lambda: 0)
    post(outbox, 1, 2, 3, 4)
    for _ in range(3):
        await outbox.take()
    outbox.delivered(POWER, 1)
    outbox.requeue()
    assert [(await outbox.take()).seq for _ in range(3)] == [2, 3, 4]
    for seq in (2, 3, 4):
        outbox.delivered(POWER, seq)
    await asyncio.wait_for(outbox.emptied(), 30)


def test_the_journal_is_left_what_memory_drops_but_nothing_that_is_yet_to_go_live():
    owed = Backlog()
    owed.restore({POWER: [(1, 5)]})
    outbox = Outbox(owed, capacity=4, clock=lambda: 0)
    assert outbox.stored(POWER) == (1, 5)
    outbox.write_off(POWER, 1, 5)
    owed.add(POWER, 6)
    assert outbox.stored(POWER) is None
    post(outbox, 6)
    post(outbox, 7, 8, 9, owed=owed)
    assert (outbox.stored(POWER), len(outbox)) == ((6, 7), 4)
