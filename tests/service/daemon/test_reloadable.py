import pytest

from service.config import Config
from service.daemon import reloadable
from service.daemon.reloadable import ENGINE, RELOADS, reloaded, takers
from service.daemon.settings import changes, settings_of
from service.daemon.trail import AuditTrail, load_run
from service.outputs.table import OUTPUTS

FORMAT_1 = """{"format": 1, "version": "0.0.9", "salt": "00", "stopped": false,
"settings": [[["events", "dip"], 85.0, "ab"]]}"""


def compared(old, new):
    found = changes(*(settings_of(Config.model_validate(each), "salt") for each in (old, new)))
    return {change.key: (change.old, change.new) for change in found}


def test_the_table_names_real_tables_and_takers():
    assert {key.split(".")[0] for key in RELOADS} <= Config.model_fields.keys()
    assert {name for names in RELOADS.values() for name in names} <= {ENGINE, *OUTPUTS}


def test_a_pattern_takes_one_key_of_the_circuits_that_run(monkeypatch):
    monkeypatch.setattr(reloadable, "RELOADS", {"circuits.*.rho": ("web",)})
    running = Config.model_validate({"circuits": {"a": {}, "b": {}}})
    wanted = Config.model_validate({"circuits": {"a": {"rho": 2, "xi": 3}, "c": {}}, "events": {"dip": 80}})
    assert reloaded(running, wanted) == Config.model_validate({"circuits": {"a": {"rho": 2}, "b": {}}})
    assert (takers(("circuits", "a", "rho")), takers(("circuits", "a", "xi"))) == ({"web"}, set())


def test_a_secret_shows_that_it_changed_and_no_more():
    old, new = ({"mqtt": {"username": "u", "password": word}} for word in ("hunter2", "hunter3"))
    assert compared(old, new) == {"mqtt.password": ("***", "***")}
    assert compared(old, old) == {}


def test_a_name_with_a_dot_stays_one_name():
    assert compared({}, {"alarms": {"a.b": {"event": "dip"}}}) == {'alarms."a.b".event': (None, "dip")}


async def test_a_start_after_a_kill_and_an_upgrade(tmp_path):
    class Journal:
        async def published(self):
            pass

    (tmp_path / "last-run.json").write_text(FORMAT_1)
    results = []
    trail = AuditTrail(Config.model_validate({"meter": {"data_dir": tmp_path}}), results.extend, Journal())
    await trail.open()
    await trail.started()
    trail.close()
    assert "did not stop in good order" in results[0]["detail"]
    olds = {each["key"]: each["old"] for each in results[0]["changes"] if each["old"]}
    assert olds == {"events.dip": 85, "version": "0.0.9"}
    assert load_run(tmp_path / "last-run.json").settings == trail.run.settings
    assert (tmp_path / "last-run.json").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("text", ["", "[]", "\0", FORMAT_1[:70], FORMAT_1.replace('t": 1', 't": 2')])
def test_a_damaged_file_is_as_none(tmp_path, text):
    (tmp_path / "file").write_text(text)
    assert load_run(tmp_path / "file") is None
