"""`commit_every`: periods wait in memory, and identities, totals and profiles stay safe."""

import json
from dataclasses import replace

import pytest

from service.config import Config
from service.journal.history import History
from service.journal.journal import Journal
from service.journal.witness import Witness
from tests.support.journal_fuzz import files_of, held, identity, others, period, put_back, run
from tests.support.waiting import until

FILES = ("journal.sqlite", "journal.sqlite-tail", "journal.state")


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr("service.journal.journal.LONGEST_WAIT", 30)
    monkeypatch.setattr("service.journal.journal.LAST_WRITE", 30)
    return tmp_path / "data"


def meter(data, sent, commit_every=900, **keys):
    keys["commit_every"] = commit_every
    config = Config.model_validate({"meter": {"data_dir": data}, "journal": keys})
    return Journal(config, lambda _, payload: sent.append(payload), {"mqtt": ["power"]})


async def add(journal, data, *numbers):
    """Periods, and wait until the witness has them."""
    journal.add(map(period, numbers))
    total = period(numbers[-1])["energy_forward"]
    await until(lambda: (m := Witness(data).recall()) and m.energy.get("main") == {"energy_forward": total})
    await journal.held("main", "power")


async def test_periods_go_out_at_once_and_cost_no_write_until_a_clean_stop(data):
    async with meter(data, sent := []) as journal:
        await add(journal, data, 0)
        before = [(data / name).read_bytes() for name in FILES]
        journal.add([period(1)])
        assert len(sent) == 2
        await add(journal, data, *range(2, 150))
        assert [(data / name).read_bytes() for name in FILES] == before
        assert [entry.payload for entry in await journal.read("main", "power", 1, 999, 999)] == sent
    assert held(data) == sent
    [later], problems = await run(data, [[period(150)]], commit_every=900)
    assert (identity(later), problems) == ((*identity(sent[0])[:3], 151), ())


async def test_the_pages_history_has_each_waiting_period_once(data):
    async with meter(data, sent := []) as journal:
        await add(journal, data, 0, 1, 2)
        history = History(data, journal.waiting)
        found = [list(history.by_time("main", "power"))]
        for commit in (lambda ledger: ledger._append(ledger.waiting, {}), lambda ledger: ledger.merge()):
            await journal._query(commit)
            found.append(list(history.by_time("main", "power")))
    assert [[entry.payload for entry in entries] for entries in found] == [sent] * 3


async def test_an_event_is_committed_before_it_is_published(data):
    async with meter(data, sent := []) as journal:
        journal.add([period(0), others(0)[1]])
        assert sent == []
        await journal.published()
        assert held(data) == sent[1:] != []


async def test_periods_are_committed_in_time_though_no_more_come(data):
    async with meter(data, sent := [], 0.05) as journal:
        for numbers in (range(250), range(250, 252)):
            journal.add(map(period, numbers))
            await until(lambda: held(data) == sent)
    assert len(sent) == 252


async def test_they_are_committed_early_rather_than_dropped(data, monkeypatch):
    monkeypatch.setattr("service.journal.ledger.MAX_WAITING", 1000)
    async with meter(data, sent := []) as journal:
        journal.add(period(n, padding=100) for n in range(3))
        await until(lambda: held(data) == sent)
    assert len(sent) == 3


@pytest.mark.parametrize("commit_every", [0, 900])
@pytest.mark.parametrize("power_cut", [False, True])
async def test_an_unclean_stop_changes_the_id_even_if_the_setting_has_gone(data, power_cut, commit_every):
    first, _ = await run(data, [[period(0)]], commit_every=900)
    async with meter(data, sent := []) as journal:
        await add(journal, data, 1, 2)
        files = files_of(data)
    put_back(data, files)
    if power_cut:
        Witness(data).path.unlink()
    async with meter(data, later := [], commit_every) as journal:
        assert journal.energy["main"]["energy_forward"] == (1000 if power_cut else 1003)
        assert (held(data), journal.problems) == (first, ())
        journal.add([period(3)])
    assert identity(first[0])[0] == identity(sent[0])[0] != identity(later[0])[0]


async def test_a_reboot_changes_the_id(data, monkeypatch):
    [first], _ = await run(data, [[period(0)]], commit_every=900)
    monkeypatch.setattr("service.journal.start.boot_id", lambda: "another")
    [second], _ = await run(data, [[period(1)]], commit_every=900)
    assert identity(first)[0] != identity(second)[0]


async def test_a_kill_just_after_the_commit_of_a_profile_does_not_book_it_twice(data):
    async with meter(data, []) as journal:
        journal.open_books()
        await add(journal, data, 0)
        await add(journal, data, 1, 2)
        before = files_of(data)
        journal.add([replace(period(2), type="profile")])
        await journal.published()
        await journal.held("main", "power")
        files = files_of(data) | {path: before[path] for path in (Witness(data).path, data / "journal.state")}
    put_back(data, files)
    async with meter(data, sent := []) as journal:
        journal.open_books()
    assert [json.loads(payload)["type"] for payload in sent] == []


async def test_old_records_still_expire(data):
    sent, _ = await run(data, [map(period, range(3))], commit_every=900)
    assert held(data) == sent
    async with meter(data, [], keep_days=1e-12) as journal:
        journal.open_books()
        await until(lambda: held(data) == sent[-1:])
