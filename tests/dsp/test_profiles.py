import numpy as np
import pytest

from dsp import measure
from dsp.catalog import DELTAS
from tests.support.swinging import ONE_CYCLE, RATE, TICK, engine, net, net_energy, samples


def profiles(results, before=None):
    """Checked to add up to the totals."""
    found = [result for result in results if result.type == "profile"]
    last = [result for result in results if result.type == "power"][-1]
    for total, delta in DELTAS.items():
        ends = [(before or {}).get(total, 0.0)] + [each[total] for each in found]
        assert [each[delta] for each in found] == np.diff(ends).tolist()
        assert ends[-1] == last[total]
    return found


def times(found):
    return [(round(each.start - TICK, 1), round(each.end - TICK, 1)) for each in found]


@pytest.mark.parametrize(("period", "mode"), [(1, "MO01"), (0.175, "MO02"), (7, "MO01"), (57.3, "MO02")])
def test_energy_is_cut_at_the_tick_whatever_the_period(period, mode):
    before = {"energy_forward": 1e6, "energy_reverse": 25.5}
    meter = engine(TICK - 5, period, mode=mode, energy={"main": before})
    early = meter.feed(samples(0, 5.3))
    assert [each.end for each in early if each.type == "profile"] == [TICK]
    first, second = profiles(early + meter.feed(samples(5.3, 9)) + meter.finish(), before)
    assert first.end == second.start == TICK
    assert [net(first), net(second)] == pytest.approx([net_energy(0, 5), net_energy(5, 9)], abs=2 * ONE_CYCLE)
    assert [first["measured"], second["measured"]] == pytest.approx([5, 4], abs=0.03)
    assert not first["complete"]


def test_five_whole_minutes_are_complete_and_stay_out_of_the_released_results():
    volts, amperes = samples(0, 302)
    found = measure(
        {"va": volts, "ia": amperes}, RATE, nominal_voltage=230, nominal_frequency=50, start=TICK - 1
    )
    _, whole, _ = found.profiles
    assert (whole.start, whole.end, whole["measured"], whole["complete"]) == (TICK, TICK + 300, 300, True)
    assert net(whole) == pytest.approx(net_energy(1, 301), abs=2 * ONE_CYCLE)
    assert found.table("profile")["complete"].tolist() == [False, True, False]
    assert "profile" not in {result.type for result in found.results}


def test_an_engine_gives_none_unless_asked():
    meter = engine(TICK - 1, profiles=False)
    assert "profile" not in {result.type for result in meter.feed(samples(0, 2)) + meter.finish()}


def test_gaps_are_not_measured_and_an_outage_has_no_profile():
    meter, results = engine(TICK + 10), []
    for first, last in ((0, 2), (2.5, 4), (20, 23), (4000, 4002)):
        results += meter.feed(samples(first, last), round(first * RATE))
    before, after = found = profiles(results + meter.finish())
    assert times(found) == [(10, 33), (4010, 4012)]
    assert before["measured"] == pytest.approx(6.5, abs=0.15)
    assert "gap" in before.flags
    assert net(after) == pytest.approx(net_energy(4000, 4002), abs=2 * ONE_CYCLE)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (-100, [(10, 13), (-87, -84)]),
        (-2, [(10, 13), (11, 14)]),
        (0.5, [(10, 16.5)]),
        (9e3, [(10, 13), (9013, 9016)]),
    ],
)
def test_a_step_of_the_clock_loses_nothing(step, expected):
    meter = engine(TICK + 10)
    found = profiles(
        meter.feed(samples(0, 3)) + meter.step_time(step) + meter.feed(samples(3, 6)) + meter.finish()
    )
    assert np.array(times(found)) == pytest.approx(np.array(expected), abs=0.11)
    assert all("clock" in each.flags for each in found)
    assert sum(each["measured"] for each in found) == pytest.approx(6, abs=0.05)
    assert sum(map(net, found)) == pytest.approx(net_energy(0, 6), abs=2 * ONE_CYCLE)
