"""Copies, backups and names: no identity is used twice, and no total moves without a word."""

import json
import shutil
import subprocess

import pytest

from dsp import Result
from service.config import Config
from service.errors import InputError
from service.journal import backup
from service.journal.journal import Journal
from service.journal.state import StateFile
from service.journal.witness import Witness
from tests.support.journal_fuzz import files_of, held, identity, period, put_back, run


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


async def start(data, *results, names=("main",), **keys):
    """Gives the totals at the start, the `audit` records and the problems."""
    tables = {"meter": {"data_dir": data}, "journal": keys, "circuits": {name: {} for name in names}}
    sent = []
    async with Journal(Config.model_validate(tables), lambda record, _: sent.append(record), {}) as journal:
        energy = {name: totals["energy_forward"] for name, totals in journal.energy.items()}
        journal.start_auditing()
        journal.add(results)
        await journal.published()
    return (
        energy,
        [record for record in sent if record["type"] == "audit"],
        set(journal.problems) - {"disk_slow"},
    )


def counted(name, total, type="power"):
    return Result(type, name, 0, 1, (), {"energy_forward": total})


@pytest.mark.parametrize("rebooted", [False, True])
@pytest.mark.parametrize(
    ("out", "back"),
    [
        ("cp -a data copy", "rm -r data && cp -a copy data"),
        ("cp -a data copy", "rm -r data && mv copy data"),
        ("cp -a data copy", "cp -a copy/. data"),
        ("tar cf copy data", "sleep 0.02 && tar xf copy --overwrite"),
    ],
)
async def test_a_copy_that_is_put_back_takes_a_new_id(data, out, back, rebooted):
    first, _ = await run(data, [[period(0)]])
    subprocess.run(out, shell=True, cwd=data.parent, check=True)  # noqa: ASYNC221
    second, _ = await run(data, [[period(1)]])
    subprocess.run(back, shell=True, cwd=data.parent, check=True)  # noqa: ASYNC221
    if rebooted:
        Witness(data).path.unlink()
    third, problems = await run(data, [[period(2)]])
    assert identity(first[0])[0] == identity(second[0])[0] != identity(third[0])[0]
    assert (problems, held(data)) == (("journal_restored",), first + third)


async def test_a_snapshot_is_noticed_and_its_step_is_reported(data):
    await run(data, [[period(0)]])
    snapshot = {path: content for path, content in files_of(data).items() if path.parent == data}
    await run(data, [[period(10)]])
    put_back(data, snapshot)
    assert not ((file := StateFile(data)).load() and file.copied)
    energy, [audit], problems = await start(data)
    assert (energy, audit["action"], problems) == ({"main": 1000}, "restored", {"journal_restored"})
    assert audit["changes"][1] == {"key": "main.energy_forward", "old": 1015, "new": 1000, "applied": True}


@pytest.mark.parametrize("new_id_at_boot", [False, True])
async def test_a_reboot_changes_the_id_only_if_asked(data, monkeypatch, new_id_at_boot):
    ids = []
    for n, boot in enumerate("aab"):
        monkeypatch.setattr("service.journal.start.boot_id", lambda boot=boot: boot)
        if boot == "b":
            Witness(data).path.unlink()
        [payload], problems = await run(data, [[period(n)]], new_id_at_boot=new_id_at_boot)
        assert (identity(payload)[3], problems) == (n + 1, ())
        ids.append(identity(payload)[0])
    assert (ids[0] == ids[1], ids[1] != ids[2]) == (True, new_id_at_boot)


async def test_an_emptied_folder_is_a_new_meter(data):
    await run(data, [[period(0)]])
    shutil.rmtree(data)
    assert await start(data) == ({}, [], set())


async def test_a_backup_of_a_running_meter_comes_back(data, tmp_path):
    file, capture = tmp_path / "meter.backup", data / "captures" / "a-dip.cfg"
    capture.parent.mkdir(parents=True)
    capture.write_text("waves")

    def during():
        assert backup.back_up(data, file).faults == []
        with pytest.raises(InputError, match="a meter is running"):
            backup.restore(file, data)

    first, _ = await run(data, [map(period, range(3))], during)
    second, _ = await run(data, [[period(10)]])
    for folder in (data, tmp_path / "new"):
        _, aside = backup.restore(file, folder)
        assert (aside is not None, held(folder)) == (folder == data, first)
        assert (folder / "captures" / capture.name).read_text() == "waves"
        energy, [audit], problems = await start(folder, period(11))
        assert (energy, audit["action"], problems) == ({"main": 1003}, "restored", {"journal_restored"})
        assert ("main.energy_forward by 12.000 Wh" in audit["detail"]) == (folder == data)
        assert audit["journal_id"] != identity(second[0])[0] == audit["changes"][0]["old"]
        assert (await start(folder))[1:] == ([], set())


async def test_what_is_no_backup_is_neither_restored_nor_overwritten(data, tmp_path):
    sent, _ = await run(data, [[period(0)]])
    backup.back_up(data, file := tmp_path / "backup")
    for content in (b"", b"notes", file.read_bytes()[:-5000], (data / "journal.sqlite").read_bytes()):
        file.write_bytes(content)
        with pytest.raises(InputError, match="not a whole backup"):
            backup.restore(file, data)
        with pytest.raises(InputError, match="is not a backup"):
            backup.back_up(data, file)
    assert held(data) == sent


async def test_the_three_commands(data, pqmeter):
    await run(data, [map(period, range(3))])
    assert "3 records" in pqmeter("backup", "b").stdout
    (data / "journal.state").write_bytes(b"x")
    verified = pqmeter("verify", "--json")
    assert verified.returncode == 1
    assert json.loads(verified.stdout)["faults"] == ["journal.state is damaged or missing"]
    assert pqmeter("restore", "b").returncode == 0
    assert pqmeter("verify", data).returncode == 0


async def test_a_renamed_circuit_is_warned_of_and_carried_over_once(data):
    await start(data, counted("main", 100))
    _, [audit], problems = await start(data, counted("roof", 7), names=["roof"])
    assert 'renamed = { "main" = "roof" }' in audit["detail"]
    assert problems == {"totals_left_behind"}
    keys = {"names": ["roof"], "renamed": {"main": "roof"}}
    energy, [audit], problems = await start(data, counted("roof", 150), **keys)
    assert (energy["roof"], audit["action"], problems) == (107, "totals_carried", set())
    (data / "journal.state").unlink()
    assert (await start(data, **keys))[0]["roof"] == 150
    assert (await start(data, renamed={"roof": "main"}))[0]["main"] == 150


async def test_a_preset_only_raises_totals(data):
    preset = {"main": {"energy_forward": 5000}}
    energy, [audit], _ = await start(data, counted("main", 5001), counted("string1", 3, "dc"), preset=preset)
    assert (energy, audit["action"]) == ({"main": 5000}, "totals_preset")
    assert (await start(data, preset=preset))[:2] == ({"main": 5001, "string1": 3}, [])


@pytest.mark.parametrize(
    "keys", [{"renamed": {"a": "b"}}, {"renamed": {"main": "main"}}, {"preset": {"b": {}}}]
)
def test_totals_go_only_to_a_configured_name(keys):
    with pytest.raises(ValueError, match=r"journal\.(renamed|preset): '"):
        Config.model_validate({"journal": keys})
