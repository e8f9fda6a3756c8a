"""Incidents that are long, large or interleaved, which a short run of the daemon does not give."""

import pytest

from service.core.records import encode
from service.journal.reader import LAST_SEQ
from service.outputs.web import stories
from tests.support.profiles import write_journal

T = 1_800_000_000


def event(seq, kind, second, incident=None, **more):
    name = f"main-{kind}-{round((T + second) * 1000)}"
    head = {"type": "event", "circuit": "main", "seq": seq, "start": T + second, "end": T + second + 0.1}
    what = {"kind": kind, "state": "ended", "duration": 0.1, "extreme": 100.0, "truncated": False}
    what["detail"] = f"A {kind}."
    return {**head, **what, "event_id": name, "incident": incident["incident"] if incident else name, **more}


@pytest.fixture(params=["journal", "memory"])
def told(request, tmp_path):
    def of(*records):
        if request.param == "journal":
            return stories.Stories(write_journal(tmp_path / "data", records), "main", [], [])
        held = ([encode(r) for r in records if r["type"] == type] for type in ("event", "diagnosis"))
        return stories.Stories(None, "main", *held)

    return of


def test_an_incident_is_on_one_page_only(told):
    jump = event(1, "phase_jump", 0)
    mode = event(2, "mode", 5) | {"incident": None}
    swell = event(3, "swell", 0.01, jump)
    found = told(jump, mode, swell)
    first = found.page(LAST_SEQ, 1, None, ())
    assert [(story["lead"], story["events"]) for story in first["stories"]] == [
        (swell["event_id"], [jump, swell])
    ]
    second = found.page(first["next"], 1, None, ())
    assert ([story["events"] for story in second["stories"]], second["next"]) == ([[mode]], None)


def test_the_dip_that_tripped_leads(told):
    deep = event(1, "dip", 0, extreme=20.0)
    later = event(2, "dip", 0.9, deep)
    finding = {**later, "type": "diagnosis", "tripped": True}
    (story,) = told(deep, later, finding | {"trace_time": [0]}).page(LAST_SEQ, 5, None, ())["stories"]
    assert (story["lead"], story["diagnosis"]) == (later["event_id"], finding)


def test_a_storm_is_bounded_and_counted(told, monkeypatch):
    first = event(1, "transient", 0)
    storm = [event(n, "transient", n / 4, first, held_back=3) for n in range(2, 121)]
    dip = event(121, "dip", 31, first)
    found = told(first, *storm, dip)
    (story,) = found.page(LAST_SEQ, 1, None, ())["stories"]
    assert (story["count"], story["held_back"], len(story["events"])) == (121, 357, 50)
    assert story["lead"] == story["events"][-1]["event_id"] == dip["event_id"]
    monkeypatch.setattr(stories, "MOST_DEPTHS", 10)
    depths = found.depths(None, ())
    assert (len(depths["events"]), depths["more"]) == (10, True)
    assert found.depths(None, ["alarm"])["events"] == []
