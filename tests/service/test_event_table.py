from rich.console import Console

from dsp import Circuit, Result
from dsp.catalog import EVENT_KINDS, EventKind
from dsp.events.incidents import Incidents
from dsp.events.record import Event
from service.cli.event_table import EventSummary


def shown(results):
    findings, console = EventSummary(Circuit(nominal_voltage=200)), Console(markup=False, width=80)
    for result in results:
        findings.add(result)
    with console.capture() as text:
        console.print(*findings.parts(), sep="\n")
    return [" ".join(line.split()) for line in text.get().splitlines()]


def test_the_first_events_are_listed_and_the_rest_counted():
    events = [
        Event("dip", 0.5, None, ""),
        *(Event("swell", second, 0.1, "", 230.0, "a") for second in range(1, 25)),
        Event("gap", 30, 0.1, ""),
        Event("dip", 0.5, 40, "", 50.0, "bc", truncated=True),
    ]
    lines = shown(event.result("main") for event in events)
    rows = [line for line in lines if line[:1].isdigit()]
    assert rows[:2] == ["0.500 s dip B C >40.000 50.00 25.0", "1.000 s swell A 0.100 230.00 115.0"]
    assert (lines[0], len(rows)) == ("Events: 26", 20)
    assert lines[-1].startswith("and 6 more (5 swell, 1 gap)")


def test_the_highest_pst_comes_with_its_doubts():
    def interval(a, b, *flags, complete=True):
        return Result("interval", "main", 0, 600, flags, {"pst_a": a, "pst_b": b, "complete": complete})

    assert shown([interval(None, None)]) == ["Events: none"]
    assert shown([interval(0.5, 0.25), interval(0.1, None, "dip")])[0] == "Highest Pst: A 0.50, B 0.25"
    lines = shown([interval(0.5, 0.25), interval(0.1, 2.0, "dip", complete=False)])
    assert lines[0] == "Highest Pst: A 0.50, B 2.00 (from under 10 minutes; flagged dip)"


def test_an_extreme_that_is_no_voltage_has_its_own_unit_and_no_percent(monkeypatch):
    monkeypatch.setitem(EVENT_KINDS, "inrush", EventKind("inrush", "Inrush", "A"))
    assert (
        shown([Event("inrush", 1, 0.1, "", 412.5, "a").result("main")])[-1]
        == "1.000 s inrush A 0.100 412.5 A"
    )


def test_the_events_of_an_incident_stand_together():
    events = [
        Event("dip", 1, 0.5, "", 100.0, "a"),
        Event("gap", 1.1, 0.1, ""),
        Event("current", 1.2, 0, "", 0.0, "a"),
    ]
    lines = shown(Incidents().mark([event.result("main") for event in events]))
    assert lines[-4:-1] == [
        "1.000 s dip A 0.500 100.00 50.0",
        "+0.200 s current A 0.000 0 A",
        "1.100 s gap 0.100",
    ]
