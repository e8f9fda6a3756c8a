"""`pqmeter report` as a user runs it."""

import json

from service.cli.report import report
from tests.support.stored import store
from tests.support.week import START, dip, ramp, week, write


def test_a_failing_week_from_a_file(pqmeter, tmp_path):
    write(tmp_path / "week.jsonl", week(dtt_b=ramp(10.01)))
    done = pqmeter(
        "report", "week.jsonl", "--limits", "prodist", "--voltage", 127, "--json", "--html", "r.html"
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"]) == (1, "fail")
    [bad] = [check for check in result["checks"] if check["verdict"] != "pass"]
    assert (bad["name"], bad["phase"], round(bad["value"], 9), bad["limit"]) == ("dtt", "b", 10.01, 10)
    assert "PRODIST" in (tmp_path / "r.html").read_text()


def test_a_range_of_the_journal(pqmeter, tmp_path):
    records = [
        *week(10, 220, dtt_a=[50, 50], flags=[["dip"]] * 3),
        dip(100, 1200, seq=1),
        dip(2000, seq=2),
        *week(1, circuit=["pv"]),
    ]
    store(tmp_path / "data", records)
    (tmp_path / "plant.toml").write_text("[circuits.main]\nnominal_voltage = 220\n")
    command = ("report", "--config", "plant.toml", "--circuit", "main", "--limits", "prodist")

    done = pqmeter(*command, "--from", START + 1200, "--min-values", 8)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "Verdict: PASS")
    assert all(
        words in done.stdout
        for words in ("220 V nominal", "8 used (1 in a lasting", "1 dip", "lowered here to 8")
    )

    done = pqmeter(*command, "--to", "2026-01-01")
    assert done.returncode == 2
    assert "before 2026-01-01T00:00:00Z; the journal has them from 2026-03-02T00:00:00Z" in done.stderr


def test_an_unknown_limit_set_lists_the_choices(pqmeter):
    done = pqmeter("report", "week.jsonl", "--limits", "prodits", "--voltage", 127)
    assert done.returncode == 2
    assert "'prodits'; choose from: en50160, iec61000-2-2, iec61000-3-6, ieee1547, ieee519" in done.stderr


def test_the_simulator_on_three_wires_is_judged_by_its_line_voltage(tmp_path, capfd):
    store(tmp_path / "data", week(1, 220, "3p3w"))
    (config := tmp_path / "plant.toml").write_text('[circuits.main]\nwiring = "3p3w"')
    report(limits="prodist", config_file=config, min_values=1, as_json=True)
    assert json.loads(capfd.readouterr().out)["nominal_voltage"] == 220
