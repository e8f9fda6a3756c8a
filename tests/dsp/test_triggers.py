"""The triggers, on waves whose events follow from their formulas."""

import subprocess
import sys

import numpy as np
import pytest

from dsp import Circuit, Engine, Rule, Thresholds, Triggers
from dsp.catalog import EVENT_KINDS
from tests.conformance import quiet

RATE, VOLTS, AT = 6400, 230, 1.3037
PEAK = VOLTS * 2**0.5
HOOKUPS = {
    "3p4w": ("va", "vb", "vc", "ia", "ib", "ic"),
    "3p3w": ("vab", "vbc", "ia", "ic"),
    "2p3w": ("va", "vb", "ia", "ib"),
    "1p2w": ("va", "ia"),
}
every_wiring = pytest.mark.parametrize("wiring", HOOKUPS)


def time(seconds=3.0, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


T = time()


def during(start, seconds=np.inf, t=T):
    return (t >= start) & (t < start + seconds)


def waves(t=T, *, hertz=60.0, degrees=0.0, level=1.0, amperes=100.0, added=0.0):
    """By role. Each argument is a number, or has a value for each time, or for each phase and time."""
    angle = 2 * np.pi * np.cumsum(hertz + 0 * t) * t[1] - 2 * np.pi / 3 * np.arange(3)[:, None]
    sines = np.sin(angle + np.radians(degrees))
    v, i = PEAK * (level * sines + added), 2**0.5 * amperes * sines
    return dict(zip(HOOKUPS["3p4w"], [*v, *i], strict=True)) | {"vab": v[0] - v[1], "vbc": v[1] - v[2]}


def only(phase, values, otherwise=0.0):
    return np.where(np.arange(3)[:, None] == "abc".index(phase), values, otherwise)


def run(signals, wiring="3p4w", *, rate=RATE, block=10**9, period=1.0, **options):
    roles = HOOKUPS[wiring]
    circuit = Circuit(
        wiring=wiring,
        channels={role: row for row, role in enumerate(roles)},
        nominal_voltage=VOLTS * (3**0.5 if wiring == "3p3w" else 1),
        base_period=period,
    )
    engine, samples = (
        Engine([circuit], rate, **{"triggers": True} | options),
        np.array([signals[r] for r in roles]),
    )
    blocks = (samples[:, n : n + block] for n in range(0, samples.shape[1], block))
    return [result for each in blocks for result in engine.feed(each)] + engine.finish()


def ended(results, kind=None):
    events = [r for r in results if r.type == "event" and r["state"] == "ended"]
    return [event for event in events if kind in (None, event["kind"])]


def the_event(results, kind):
    assert [event["kind"] for event in ended(results)] == [kind]
    return ended(results)[0]


def ringing(start, size=0.78, t=T):
    age = np.maximum(t - start, 0)
    return during(start, t=t) * size * np.exp(-age / 0.002) * np.cos(2 * np.pi * 800 * age)


@pytest.mark.parametrize(("wiring", "phase"), [(w, x) for w in HOOKUPS for x in "abc"[: int(w[0])]])
def test_a_transient_is_timed_to_its_sample_with_its_peak(wiring, phase):
    first = round(AT * RATE) + np.argmax(waves()[f"v{phase}"][round(AT * RATE) :][:107])
    signals = waves(added=only(phase, ringing(T[first])))
    event = the_event(run(signals, wiring, thresholds=Thresholds(rvc=8)), "transient")
    assert event.start == pytest.approx(T[first], abs=0.1 / RATE)
    assert (event["unit"], event["duration"] < 0.004) == ("V", True)
    if wiring == "3p3w":
        assert set(event["phases"]) == {line for line in ("ab", "bc", "ca") if phase in line}
    else:
        assert event["phases"] == [phase]
        assert event["extreme"] == pytest.approx(1.78 * PEAK, rel=1e-3)


def test_no_place_in_a_period_hides_an_impulse():
    places = [round((0.2 * n + 0.002 * (n - 10)) * RATE) for n in range(1, 15)]
    added = np.zeros(len(T))
    added[places] = 0.4
    found = ended(run(waves(added=added), period=0.2), "transient")
    assert [round(event.start * RATE) for event in found] == places


@every_wiring
@pytest.mark.parametrize(
    ("amperes", "extreme", "duration"),
    [
        (100.0 * ~during(AT), 0, None),
        (100.0 * during(AT), 100, None),
        (100 + 700 * during(AT, 0.1), 800, 0.1),
        (100 - 200 * during(AT), 100, None),
    ],
    ids=["trip", "start", "fault", "reversal"],
)
def test_a_step_of_current(wiring, amperes, extreme, duration):
    event = the_event(run(waves(amperes=amperes), wiring), "current")
    assert event.start == pytest.approx(AT, abs=0.008)
    assert event["extreme"] == pytest.approx(extreme, abs=0.5)
    assert event["duration"] == pytest.approx(duration or 0.02, abs=0.01 if duration else 0.02)
    assert event["phases"] == list("abc"[: int(wiring[0])])


@pytest.mark.parametrize("phase", "abc")
def test_one_fuse_blows(phase):
    assert the_event(run(waves(amperes=only(phase, 100.0 * ~during(AT), 100))), "current")["phases"] == [
        phase
    ]


@pytest.mark.parametrize("knots", [(0, 0, 2000, 2000), (2000, 2000, 0, 0), (500, 500, -500, -500)])
def test_no_ramp_is_a_step(knots):
    assert ended(run(waves(amperes=np.interp(T, (0, 1, 1.6, 3), knots)))) == []


@every_wiring
@pytest.mark.parametrize("hertz", [62.8, 57.0])
def test_a_frequency_beyond_its_limit(wiring, hertz):
    event = the_event(run(waves(hertz=np.where(during(AT, 0.3), hertz, 60)), wiring), "frequency")
    assert event["extreme"] == pytest.approx(hertz, abs=0.05)
    assert (event.start, event.end) == pytest.approx((AT, AT + 0.3), abs=0.04)


@pytest.mark.parametrize(("rocof", "count"), [(-2.5, 1), (1.5, 0)])
def test_a_fast_change_within_the_limits(rocof, count):
    events = ended(run(waves(hertz=60 + rocof * np.clip(T - AT, 0, 0.32))))
    assert [event["kind"] for event in events] == ["frequency"] * count
    assert [event["extreme"] for event in events] == pytest.approx([59.2] * count, abs=0.02)


@every_wiring
@pytest.mark.parametrize("degrees", [4, 5, -12, 30, -90, 170])
def test_a_phase_jump_is_no_change_of_frequency_and_no_transient(wiring, degrees):
    events = ended(run(waves(degrees=degrees * during(AT)), wiring))
    events = [event for event in events if EVENT_KINDS[event["kind"]].trigger]
    assert [event["kind"] for event in events] == ["phase_jump"] * (degrees != 4)
    for event in events:
        assert event["extreme"] == pytest.approx(degrees, abs=0.2)
        assert event.start == pytest.approx(AT, abs=1 / 60)


@pytest.mark.parametrize("phase", "abc")
def test_a_jump_of_one_phase(phase):
    (event,) = ended(run(waves(degrees=only(phase, 12 * during(AT)))), "phase_jump")
    assert (event["phases"], event["extreme"]) == ([phase], pytest.approx(12, abs=0.2))


@every_wiring
@pytest.mark.parametrize("level", [0, 0.3, 1.4])
def test_a_plain_dip_or_swell_sets_off_no_trigger(wiring, level):
    events = ended(run(waves(level=np.where(during(AT, 0.2), level, 1)), wiring))
    assert {event["kind"] for event in events} - {"interruption"} == {"swell" if level > 1 else "dip"}


def test_lost_samples_set_off_no_trigger():
    signals = {role: np.where(during(AT, 0.05), np.nan, wave) for role, wave in waves().items()}
    assert ended(run(signals)) == []


@pytest.mark.parametrize("seed", [0, 3, 17])
def test_a_plant_day_gives_its_trips_and_no_other_event(seed):
    assert quiet.errors(seed)[2] == []


def fault(*starts):
    t = time(7)
    dip = np.any([during(start, 0.15, t) for start in starts], axis=0)
    amperes = 100.0 * ~during(starts[0] + 0.5, t=t)
    added = only("a", ringing(starts[0], 1.2, t))
    return waves(t, level=1 - 0.3 * dip, degrees=-15 * dip, amperes=amperes, added=added)


def test_a_fault_is_one_incident_whatever_the_blocks():
    whole = run(fault(AT, 5.1))
    incidents = {}
    for event in sorted(ended(whole), key=lambda event: event.start):
        incidents.setdefault(event["incident"], []).append(event)
    first, second = incidents.values()
    assert {event["kind"] for event in first} == {"dip", "transient", "phase_jump", "current"}
    assert {event["kind"] for event in second} == {"dip", "phase_jump"}
    assert list(incidents) == [first[0]["event_id"], second[0]["event_id"]]
    assert ended(run(fault(AT, 5.1), block=97)) == ended(whole)


def test_a_storm_is_bounded_and_counted_and_keeps_its_worst():
    t = time(40, 2000)
    added = np.zeros(len(t))
    added[1000:71000:200], added[20_000] = 0.8, 3
    events = ended(run(waves(t, added=added), "1p2w", rate=2000), "transient")
    assert len(events) == 22
    assert sum(1 + (event["held_back"] or 0) for event in events) == 350
    assert events[20].start == pytest.approx(10)


def test_a_rule_watches_a_trigger():
    rules = [Rule(name="trip", event="current", below=1), Rule(name="fault", event="current", above=500)]
    alarms = ended(run(waves(amperes=100.0 * ~during(AT)), rules=rules), "alarm")
    assert [alarm["rule"] for alarm in alarms] == ["trip"]


def two_circuits(**options):
    circuits = [
        Circuit(name=name, wiring="1p2w", channels={"va": 0, "ia": row}, nominal_voltage=VOLTS)
        for row, name in enumerate(("pv", "load"), 1)
    ]
    return Engine(circuits, RATE, **options)


def test_circuits_of_one_bus_have_their_own_levels_and_flags():
    signals = waves(level=1 - 0.15 * during(AT, 0.2), amperes=100 - 30 * during(2.0))
    levels = {"pv": (Thresholds(dip=80, rvc=20), Triggers(current=20))}
    engine = two_circuits(triggers=True, circuit_levels=levels)
    results = engine.feed([signals[role] for role in ("va", "ia", "ia")]) + engine.finish()
    assert {(event.circuit, event["kind"]) for event in ended(results)} == {
        ("load", "dip"),
        ("pv", "current"),
    }
    flagged = {(r.circuit, r.type) for r in results if "dip" in r.flags}
    assert {circuit for circuit, _ in flagged} == {"load"}
    assert {kind for _, kind in flagged} >= {"power", "harmonics", "interval"}


def test_a_reload_turns_triggers_on_and_off_and_keeps_a_dip_open():
    t = time(9)
    signals = waves(t, level=1 - 0.15 * during(1, 3, t), hertz=60 + 2 * during(4.5, t=t))
    first, second, third = np.split(np.array([signals[role] for role in ("va", "ia", "ia")]), 3, axis=1)
    engine = two_circuits()
    results = engine.feed(first)
    engine.reconfigure(thresholds=Thresholds(), rules=[], circuit_levels={"pv": (Thresholds(), Triggers())})
    results += engine.feed(second)
    engine.reconfigure(thresholds=Thresholds(), rules=[])
    results += engine.feed(third)
    assert [(event.circuit, event["kind"]) for event in ended(results)] == [
        ("pv", "dip"),
        ("load", "dip"),
        ("pv", "frequency"),
    ]
    assert [event["duration"] for event in ended(results, "dip")] == pytest.approx([3, 3], abs=0.02)
    assert ended(results, "frequency")[0]["truncated"]


@every_wiring
def test_peaks_crest_factors_and_rocof(wiring):
    results = run(waves(hertz=60 + 0.3 * T, amperes=100 + 100 * during(1.5, 0.25)), wiring, triggers=None)
    second, (interval,) = (
        [r for r in results if r.type == "power"][1],
        [r for r in results if r.type == "interval"][:1],
    )
    for x in "abc"[: int(wiring[0])]:
        assert (second[f"v_peak_{x}"], second[f"v_crest_{x}"]) == pytest.approx((PEAK, 2**0.5), rel=1e-3)
        assert second[f"i_crest_{x}"] == pytest.approx(2 * 2**0.5 / 1.75**0.5, rel=5e-3)
        assert (second[f"i_peak_{x}"], interval[f"i_peak_{x}"]) == pytest.approx([200 * 2**0.5] * 2, rel=1e-3)
    assert (second["rocof"], interval["rocof"]) == pytest.approx((0.3, 0.3), abs=0.005)
    assert (second["v_peak_c"] is None) == (wiring[0] != "3")


def test_a_phase_jump_leaves_rocof_alone_and_no_current_has_no_crest():
    results = [r for r in run(waves(degrees=30 * during(AT), amperes=0)) if r.type == "power"]
    assert [r["rocof"] for r in results] == pytest.approx([0] * 3, abs=0.02)
    assert {(r["i_peak_a"], r["i_crest_a"]) for r in results} == {(0, None)}


def test_triggers_that_are_off_are_not_imported():
    code = (
        "import sys, dsp; dsp.Engine([dsp.Circuit()], 6000); sys.exit('dsp.events.triggers' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
