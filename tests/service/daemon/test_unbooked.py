"""An inverter's five minutes that a kill left open."""

import asyncio

import pytest

from dsp import Inverter, Result, Solar
from service.config import Config
from service.daemon.unbooked import unbooked_yields
from service.journal.journal import Journal

TICK = 1_800_000_000
SOLAR = Solar(inverters=[Inverter(name="inv", circuit="main", strings=["east"])])


def period(start, end):
    values = {"mode": "MO01", "p_dc": 3600.0, "p_ac": 1800.0, "irradiance": None, "measured": end - start}
    return Result("yield", "inv", TICK + start, TICK + end, (), values)


def profile(start, end):
    return Result("yield_profile", "inv", TICK + start, TICK + end, (), {})


@pytest.mark.parametrize(
    ("stored", "seconds"),
    [
        ([period(0.0, 7.0), period(7.0, 14.0)], 14),
        ([period(0.0, 7.0), profile(0.0, 7.0)], 0),
        ([period(0.0, 7.0), profile(0.0, 7.0), period(20.0, 27.0)], 7),
        ([period(-9.0, -2.0), profile(-300.0, 0.0)], 0),
        ([period(-9.0, -2.0), profile(-300.0, 0.0), period(-2.0, 5.0), period(5.0, 12.0)], 12),
        ([period(100.0, 107.0), profile(100.0, 107.0), period(20.0, 27.0)], 7),
    ],
    ids=["first", "clean stop", "second run", "just after the tick", "over the tick", "step back"],
)
def test_only_what_no_profile_holds_is_booked_and_only_once(stored, seconds, tmp_path):
    async def twice():
        config = Config.model_validate({"meter": {"data_dir": tmp_path}})
        async with Journal(config, lambda *_: None, {}) as journal:
            journal.add(stored)
            await journal.published()
            journal.add(found := await unbooked_yields(journal, SOLAR))
            await journal.published()
            return found, await unbooked_yields(journal, SOLAR)

    found, again = asyncio.run(twice())
    assert again == []
    sums = [(each["dc_energy"], each["ac_energy"], each["irradiation"]) for each in found]
    assert sums == ([(seconds, seconds / 2, None)] if seconds else [])


async def test_periods_that_are_several_profiles_old_are_not_booked_again(tmp_path):
    """With `commit_every`, a kill takes the later periods and leaves their profiles."""
    config = Config.model_validate({"meter": {"data_dir": tmp_path}})
    async with Journal(config, lambda *_: None, {}) as journal:
        for result in (period(0.0, 7.0), profile(0.0, 300.0), profile(300.0, 600.0)):
            journal.add([result])
            await journal.published()
            journal._born -= 300
        assert await unbooked_yields(journal, SOLAR) == []
