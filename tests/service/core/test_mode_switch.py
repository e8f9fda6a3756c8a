import asyncio

import pytest

from service.core.mode import ModeSwitch


@pytest.mark.parametrize(
    ("calls", "changes"),
    [
        ([("MO01",), ("MO02",), ("MO02",)], ["MO02"]),
        ([("MO02", 0.01)], ["MO02", "MO01"]),
        ([("MO02",), ("MO02", 0.01)], ["MO02", "MO01"]),
        ([("MO02", 0.01), ("MO02",)], ["MO02"]),
        ([("MO02", 0.01), ("MO02", 3600)], ["MO02"]),
        ([("MO02", 0.01), ("MO01",), ("MO02",)], ["MO02", "MO01", "MO02"]),
    ],
)
async def test_listeners_hear_changes_and_the_last_call_decides_the_timer(calls, changes):
    heard = []
    switch = ModeSwitch([lambda change: change.changed and heard.append(change.meter_mode)])
    for call in calls:
        switch.set(*call)
    await asyncio.sleep(0.02)
    assert heard == changes
    assert switch.mode == changes[-1]
