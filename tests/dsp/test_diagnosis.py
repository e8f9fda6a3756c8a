"""Diagnoses of faults on a circuit model, and of the cases in which the meter must not guess."""

import json
from dataclasses import replace

import numpy as np
import pytest

from dsp import Calibration, Circuit, Engine, RideThrough, Thresholds
from dsp.diagnosis.trace import MAX_POINTS
from service.core.records import Recorder, encode
from service.metering.ride_through import read_curve
from tests.support import faults, schemas
from tests.support.diagnoses import CATEGORY_II, RATE, measured, score
from tests.support.faults import RATED, TURN, VOLTS, Case

TRIP = Case(fault=3.17, trips_after=0.08)


def scripted(volts, amps=((0, 1),), seconds=5.0, rate=RATE, hertz=((0, 60),), jump=((0, 0),)):
    """Balanced waves from lists of (time, value per unit). A positive current is exported."""
    time = np.arange(round(seconds * rate)) / rate

    def steps(script):
        times, values = np.array(script, float).T
        return values[times.searchsorted(time, "right") - 1]

    angle = 2 * np.pi * np.cumsum(steps(hertz)) / rate + np.radians(steps(jump))
    waves = np.sqrt(2) * (TURN[:, None] * np.exp(1j * angle)).imag
    currents = amps(time) if callable(amps) else steps(amps)
    rows = (*(VOLTS * steps(volts) * waves), *(-RATED * currents * waves))
    return dict(zip(("va", "vb", "vc", "ia", "ib", "ic"), rows, strict=True))


def diagnosis(signals, kind="dip", **options):
    return next(each for each in measured(Case(), signals, **options).diagnoses if each["kind"] == kind)


def engine(rate=RATE, **options):
    return Engine([Circuit(nominal_voltage=VOLTS)], rate, diagnoses=True, ride_through=CATEGORY_II, **options)


def diagnoses(results):
    return [each for each in results if each.type == "diagnosis"]


def rows(signals):
    return np.array([*signals.values()])


def test_no_random_fault_is_diagnosed_wrongly():
    counts, wrong = score(map(faults.random_case, range(30)))
    assert wrong == []
    for field in ("origin", "tripped", "ride_through"):
        right, null = (
            sum(n for key, n in counts.items() if key[::2] == (field, m)) for m in ("right", "null")
        )
        assert right > 2 * null + 5


def test_the_cycle_in_which_a_short_fault_ends_does_not_clear_the_site():
    found = measured(faults.random_case(20356), triggers=True).diagnoses
    assert {each["origin"] for each in found} == {None}


def test_a_load_that_a_pausing_plant_lays_bare_is_no_fault(monkeypatch):
    signals = scripted([(0, 1), (1.5, 0.45), (1.65, 1)], [(0, -0.05), (1.5, -0.45), (1.65, -0.05)], seconds=4)
    lagging = {role: np.roll(wave, 4 * (role[0] == "i")) for role, wave in signals.items()}
    assert diagnosis(lagging)["origin"] is None
    # On a circuit that has not carried such a current by day or by night, it is one.
    monkeypatch.setattr("dsp.diagnosis.diagnoser._DAY", 0.5)
    meter = engine()
    results = [each for block in np.array_split(rows(lagging), 40, axis=1) for each in meter.feed(block)]
    assert [each["origin"] for each in diagnoses(results + meter.finish())] == ["downstream"]


def test_a_trip_in_a_dip_from_the_grid():
    found, lowest = (
        diagnosis(faults.signals(TRIP)),
        abs(faults.solve(TRIP, faulted=True, running=False)[0][0]),
    )
    assert found["detail"] == (
        f"Dip to {100 * lowest:.0f} % for 0.15 s, from the grid. "
        "The plant tripped, though IEEE 1547 category II requires it to ride through."
    )
    assert (found["origin"], found["tripped"], found["ride_through"]) == ("upstream", True, "required")
    assert schemas.faults(json.loads(encode(Recorder("m").record(found)))) == []


@pytest.mark.parametrize("wiring", ["3p4w", "3p3w"])
def test_the_figures_are_the_models(wiring):
    case = Case(type="bc", fault=1.5, fault_angle=30, load=0.3, support=2, duration=0.3, wiring=wiring)
    (v0, i0), (v1, i1) = (faults.solve(case, faulted=on, running=True) for on in (False, True))
    measurement = measured(case)
    [event], [found] = measurement.events, measurement.diagnoses
    for when, v, i in (("before", v0, i0), ("during", v1, i1), ("after", v0, i0)):
        power = (v * i.conj()).sum() * VOLTS * RATED
        assert (found[f"p_{when}"], found[f"q1_{when}"]) == pytest.approx((power.real, power.imag), abs=350)
    currents = RATED * np.abs([i0, i1, i0]).max(axis=1)
    assert [found[f"i_{x}"] for x in ("before", "max", "after")] == pytest.approx(currents, rel=0.02)
    assert found["phase_jump"] == pytest.approx(
        np.angle(v1 @ TURN.conj() / (v0 @ TURN.conj()), True), abs=0.5
    )
    labels, levels = ("abc", v1) if wiring == "3p4w" else (("ab", "bc", "ca"), v1 - np.roll(v1, -1))
    time = np.array(found["trace_time"])
    assert (time[0], time[-1]) == pytest.approx((-case.start, 2.3), abs=0.12)
    for label, level in zip(labels, VOLTS * np.abs(levels), strict=True):
        # A phase that rises is at its lowest as the dip starts.
        lowest = min(level, faults.nominal(case))
        assert event[f"extreme_{label}"] == pytest.approx(lowest, abs=0.015 * faults.nominal(case))
        assert np.interp(0.15, time, found[f"trace_v_{label}"]) == pytest.approx(level, rel=3e-3)
    assert np.interp(0.15, time, found["trace_i_b"]) == pytest.approx(RATED * abs(i1[1]), rel=5e-3)
    assert min(event[f"extreme_{label}"] for label in labels) == event["extreme"]


@pytest.mark.parametrize(
    ("curve", "volts", "verdict"),
    [
        # Its lowest value and its whole length together would be beyond the curve.
        ("ieee1547-ii", [(1, 0.35), (1.1, 0.8), (2, 1)], "required"),
        ("ieee1547-ii", [(1, 0.6), (1.2, 0.8), (1.5, 0.6), (1.7, 1)], "not_required"),
        ("ieee1547-ii", [(1, 0.25), (1.05, 1)], "not_required"),
        ("ieee1547-ii", [(1, 0.5), (1.325, 1)], None),
        ("ieee1547-ii", [(1, 1.16), (1.4, 1)], "required"),
        ("ieee1547-ii", [(1, 1.16), (1.6, 1)], "not_required"),
        ("ieee1547-iii", [(1, 0), (1.9, 1)], "required"),
        ("ieee1547-iii", [(1, 0.4), (2.1, 1)], "not_required"),
        ("itic", [(1, 0.75), (1.4, 1)], "required"),
        ("itic", [(1, 0.75), (1.6, 1)], "not_required"),
    ],
)
def test_the_curve_is_judged_on_the_trace(curve, volts, verdict):
    found = measured(Case(), scripted([(0, 1), *volts], seconds=3), ride_through=read_curve(curve).curve())
    assert {each["ride_through"] for each in found.diagnoses} == {verdict}


@pytest.mark.parametrize(
    ("script", "kind", "verdict"),
    [
        ({"hertz": [(0, 60), (1.5, 62.8), (1.8, 60)]}, "frequency", "not_required"),
        ({"hertz": [(0, 60), (1.5, 61.5), (2.0, 60)]}, "frequency", "required"),
        ({"jump": [(0, 0), (1.5, 12)]}, "phase_jump", "required"),
        ({"jump": [(0, 0), (1.5, -30)]}, "phase_jump", "not_required"),
        ({}, "current", None),
    ],
)
def test_a_trip_with_a_triggers_event(script, kind, verdict):
    found = diagnosis(scripted([(0, 1)], [(0, 1), (1.6, 0)], **script), kind, triggers=True)
    assert (found["tripped"], found["ride_through"]) == (True, verdict)
    assert found["origin"] == {"phase_jump": "upstream", "current": "downstream"}.get(kind)
    if "jump" in script:
        assert found["phase_jump"] == pytest.approx(script["jump"][1][1], abs=0.5)


DIP = [(0, 1), (1.5, 0.76), (1.65, 1)]


@pytest.mark.parametrize(
    ("amps", "tripped", "origin"),
    [
        pytest.param([(0, 1), (1.5, 0)], True, "upstream", id="trips at once"),
        pytest.param([(0, 1), (1.9, 0)], True, "upstream", id="trips after the dip"),
        pytest.param([(0, 1), (1.55, 0), (2, 1)], False, "upstream", id="pauses"),
        pytest.param([(0, 1), (1.6, 0.5)], None, "upstream", id="one of two inverters trips"),
        pytest.param([(0, 0)], None, None, id="night"),
        pytest.param(lambda t: np.interp(t, [1.4, 2.6], [1, 0.1]), None, "upstream", id="a cloud"),
    ],
)
def test_what_is_a_trip(amps, tripped, origin):
    found = diagnosis(scripted(DIP, amps))
    assert (found["tripped"], found["origin"]) == (tripped, origin)
    assert ("though" in found["detail"]) == bool(tripped)


@pytest.mark.parametrize("triggers", [False, True])
@pytest.mark.parametrize(
    "script",
    [
        {"hertz": [(0, 60), (1.9, 63), (2.5, 60)]},
        {"jump": [(0, 0), (2.0, 40)]},
        {"jump": [(0, 0), (1.5, 60), (1.65, 0)]},
    ],
)
def test_a_trip_that_the_frequency_or_a_jump_may_have_caused_is_not_held_against_the_plant(script, triggers):
    found = measured(Case(), scripted(DIP, [(0, 1), (2.05, 0)], **script), triggers=triggers).diagnoses
    assert [(each["tripped"], each["ride_through"]) for each in found if each["kind"] == "dip"] == [
        (True, None)
    ]
    assert not any("though" in each["detail"] for each in found)


@pytest.mark.parametrize("lead", [0.05, 0.08])
def test_a_trip_just_before_a_dip_is_not_held_against_the_plant(lead):
    found = measured(Case(), scripted(DIP, [(0, 1), (1.5 - lead, 0)]), triggers=True).diagnoses
    assert {each["kind"]: each["tripped"] for each in found} == {"dip": None, "current": True}
    assert not any("though" in each["detail"] for each in found)


@pytest.mark.parametrize(("first", "verdict"), [(0.1, None), (0.8, "required")])
def test_a_dip_beyond_the_curve_excuses_a_trip_in_the_next(first, verdict):
    found = measured(Case(), scripted([(0, 1), (0.7, first), (1.2, 1), *DIP[1:]], [(0, 1), (1.55, 0)]))
    last = max(found.diagnoses, key=lambda each: each.start)
    assert (last["tripped"], last["ride_through"]) == (True, verdict)


def test_a_step_does_not_take_the_origin_of_an_earlier_dip():
    signals = scripted([*DIP, (2, 0.6), (2.1, 1)], [(0, 1), (2, -8), (2.1, 0)])
    found = diagnosis(signals, "current", triggers=True)
    assert (found["origin"], found["tripped"]) == (None, True)


def test_a_plant_that_starts_is_not_suspected_of_a_trip():
    found = diagnosis(scripted([(0, 1)], [(0, 0), (1.5, 1)]), "current", triggers=True)
    assert found["detail"] == "Step of current to 100 A, from the site."


def test_a_pause_under_a_cloud_is_no_trip():
    signals = scripted(DIP, lambda t: np.interp(t, [1.5, 2.5], [1, 0.15]) * ((t < 1.5) | (t > 1.8)))
    assert diagnosis(signals)["tripped"] is None


def test_a_step_early_in_a_long_dip_waits_for_its_outcome():
    samples = rows(scripted([(0, 1), (1.5, 0.76), (3.5, 1)], [(0, 1), (1.6, 0)], seconds=7))
    meter = engine(triggers=True)
    found = diagnoses([each for block in np.array_split(samples, 70, axis=1) for each in meter.feed(block)])
    assert {each["kind"]: each["tripped"] for each in found} == {"dip": True, "current": True}


def test_a_load_and_a_fault_on_the_site_are_not_accused():
    load = diagnosis(scripted(DIP, [(0, -1), (1.6, 0)]))
    assert "The site's load fell away. The event is within" in load["detail"]
    own = diagnosis(faults.signals(replace(TRIP, side="downstream")))
    assert "from the site. The plant tripped. The event is within" in own["detail"]


def test_with_no_currents_only_the_voltage_is_judged():
    found = diagnosis({role: wave for role, wave in scripted(DIP).items() if role[0] == "v"})
    assert [found[name] for name in ("origin", "tripped", "p_before", "i_max", "trace_i_a")] == [None] * 5
    assert (found["ride_through"], min(found["trace_v_a"])) == (
        "required",
        pytest.approx(0.76 * VOLTS, abs=0.5),
    )


def test_clipped_and_reversed_cts_give_no_origin():
    samples = rows(faults.signals(Case(side="downstream", type="ag", fault=0.5), after=3))
    meter = engine(calibration={row: Calibration(low=-300, high=300) for row in (3, 4, 5)})
    [found] = diagnoses(meter.feed(np.vstack([samples[:3], samples[3:].clip(-300, 300)])))
    assert (found["origin"], "clipped" in found.flags) == (None, True)
    samples[3] *= -1
    assert [each["origin"] for each in diagnoses(engine().feed(samples))] == [None]


def test_the_end_of_the_samples_and_gaps_leave_questions_open():
    samples = rows(scripted(DIP, [(0, 1), (1.6, 0)]))

    def outcome(*pieces):
        meter = engine()
        fed = [
            r
            for a, b in pieces
            for r in meter.feed(samples[:, round(a * RATE) : round(b * RATE)], round(a * RATE))
        ]
        [found] = diagnoses(fed + meter.finish())
        return found["truncated"], found["tripped"], found["ride_through"]

    assert outcome((0, 1.6)) == outcome((0, 1.6), (3, 5)) == (True, None, None)
    assert outcome((0, 1.9)) == (True, None, "required")
    assert outcome((0, 1.57), (1.6, 5))[::2] == (False, None)


def test_only_those_who_ask_get_it_and_blocks_do_not_matter():
    samples = rows(faults.signals(TRIP, after=3.5))
    assert diagnoses(Engine([Circuit(nominal_voltage=VOLTS)], RATE).feed(samples)) == []
    assert diagnoses(measured(TRIP).results) == []
    meter = engine()
    in_blocks = [result for block in np.array_split(samples, 37, axis=1) for result in meter.feed(block)]
    [whole] = diagnoses(engine().feed(samples))
    assert [dict(each) for each in diagnoses(in_blocks)] == [dict(whole)]


def test_a_long_event_and_a_storm_are_bounded():
    rate = 720
    wobble = [(1 + n / 10, 0.8 + 0.05 * (n % 2)) for n in range(900)]
    signals = scripted([(0, 1), *wobble[:600], (60.95, 0.5), *wobble[600:], (91, 1)], seconds=95, rate=rate)
    [found] = diagnoses(engine(rate).feed(rows(signals)))
    assert len(found["trace_time"]) <= MAX_POINTS
    assert found["trace_time"][-1] == pytest.approx(92, abs=0.2)
    assert min(found["trace_v_a"]) == pytest.approx(0.5 * VOLTS, abs=1)
    assert found["p_during"] == pytest.approx(-0.825 * 3 * VOLTS * RATED, rel=0.02)
    assert (found["ride_through"], found["tripped"]) == ("not_required", False)
    storm = [(1 + n / 8, 1 if n % 2 else 0.7) for n in range(240)]
    found = diagnoses(engine(rate).feed(rows(scripted([(0, 1), *storm], seconds=35, rate=rate))))
    assert [each["trace_time"] is not None for each in found] == [True] * 100 + [False] * 20


def test_a_new_curve_holds_from_then_on():
    meter = engine()
    meter.reconfigure(
        thresholds=Thresholds(), rules=[], ride_through=RideThrough(title="ours", low=[(0, 80)])
    )
    [found] = diagnoses(meter.feed(rows(scripted(DIP))))
    assert (found["curve"], found["ride_through"]) == ("ours", "not_required")


@pytest.mark.parametrize("step", [-100, 3600])
def test_a_step_of_the_clock_changes_no_finding(step):
    samples, meter = rows(scripted([(0, 1), (1.5, 0.76), (2.5, 1)], [(0, 1), (1.6, 0)], seconds=6)), engine()
    results = meter.feed(samples[:, : 2 * RATE]) + meter.step_time(step) + meter.feed(samples[:, 2 * RATE :])
    [found] = diagnoses(results)
    assert (found["origin"], found["tripped"], found["ride_through"]) == ("upstream", True, "required")
    assert "clock" in found.flags


def test_a_switching_ripple_counts_in_the_current_and_does_not_beat():
    rate = 25_000
    signals = scripted(DIP, seconds=4.2, rate=rate)
    ripple = 0.3 * RATED * np.sqrt(2) * np.sin(2 * np.pi * 8300 * np.arange(len(signals["ia"])) / rate)
    signals |= {f"i{x}": signals[f"i{x}"] + ripple for x in "abc"}
    [found] = diagnoses((meter := engine(rate)).feed(rows(signals)) + meter.finish())
    assert found["trace_i_a"][1:] == pytest.approx(
        [RATED * np.hypot(1, 0.3)] * len(found["trace_time"][1:]), rel=0.002
    )
