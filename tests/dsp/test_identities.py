"""The powers of random circuits, against definitions in time that share no formula with the engine."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

from dsp import instantaneous_power, measure
from tests.dsp.waves import RATE, assert_matches, expected, polar, sequences, signals, synthesise

angles = st.floats(-180, 180)


@st.composite
def circuits(draw):
    phasors = {}
    for kind, size, distortion in (("v", 127, 0.08), ("i", 30, 0.6)):
        for n, x in enumerate("abc"):
            orders = draw(st.sets(st.integers(2, 50), min_size=1, max_size=3))
            phasors[kind + x] = {
                h: polar(size * draw(st.floats(0.01, distortion)), draw(angles)) for h in orders
            }
            turn = draw(st.floats(-15, 15)) if kind == "v" else draw(st.floats(-40, 40))
            phasors[kind + x][1] = polar(
                size * draw(st.floats(0.7 + 0.01 * n, 0.705 + 0.1 * n)), turn - 120 * n
            )
    lag = polar(1, draw(angles))
    return phasors | {f"i{x}": {h: z * lag for h, z in phasors[f"i{x}"].items()} for x in "abc"}


def rms(wave):
    return np.sqrt(np.mean(np.square(wave)))


def non_active(v, i):
    """Fryze: the voltage, times what is left of the current when a resistor's is taken out."""
    return rms(v) * rms(i - v * np.mean(v * i) / np.mean(v * v))


def by_samples(whole, first):
    """From one cycle of the waves and of their fundamentals."""
    out = {}
    for x in "abc":
        v, i, v1, i1 = (waves[kind + x] for waves in (whole, first) for kind in "vi")
        out |= {
            f"p_{x}": np.mean(v * i),
            f"n_{x}": non_active(v, i),
            f"dh_{x}": non_active(v - v1, i - i1),
            f"ph_{x}": np.mean((v - v1) * (i - i1)),
            # Budeanu's sum is the power of the current with every voltage harmonic a quarter turn late.
            f"q_{x}": np.mean(hilbert(v).imag * i),
            f"q1_{x}": np.mean(np.roll(v1, len(v1) // 4) * i),
            # An apparent power is the RMS of each voltage sample times each current sample.
            f"s_{x}": rms(np.outer(v, i)),
            f"sn_{x}": rms(np.outer(v, i) - np.outer(v1, i1)),
            f"di_{x}": rms(np.outer(v1, i - i1)),
            f"dv_{x}": rms(np.outer(v - v1, i1)),
            f"sh_{x}": rms(np.outer(v - v1, i - i1)),
        }

    def effective(waves):
        """The same for 3·Ve·Ie. The six voltages have the RMS Ve, and the four currents √3/2 of Ie."""
        v, i = ([waves[kind + x] for x in "abc"] for kind in "vi")
        lines = [(a - b) / np.sqrt(3) for a, b in combinations(v, 2)]
        return np.outer(np.array([*v, *lines]), np.array([*i, sum(i)])) * 2 * np.sqrt(3)

    products = effective(whole)
    return out | {"s_effective": rms(products), "sn_effective": rms(products - effective(first))}


def unbalance_power(phasors):
    """Every product of a voltage and a current sequence but the two positive ones, by IEEE 1459's weights."""
    v, i = (np.abs(sequences(*(phasors[kind + x][1] for x in "abc"))) for kind in "vi")
    products = np.outer(v * [np.sqrt(0.5), 1, 1], i * [2, 1, 1])
    products[1, 1] = 0
    return 3 * np.linalg.norm(products)


@settings(max_examples=25, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(circuits(), st.floats(42.5, 69))
def test_the_powers_are_those_of_the_samples(phasors, frequency):
    result = measure(
        signals(phasors, frequency, 0.3), RATE, nominal_voltage=127, nominal_frequency=60
    ).summary
    assert_matches(result, expected(phasors), 2e-6)

    # Means over 104 even samples of a cycle are exact up to the 51st harmonic.
    cycle = 2 * np.pi * np.arange(104) / 104
    whole = synthesise(phasors, cycle)
    first = synthesise({role: {1: orders[1]} for role, orders in phasors.items()}, cycle)
    truth = by_samples(whole, first) | {"s1_unbalance": unbalance_power(phasors)}
    assert_matches(result, truth | {"s": truth["s_effective"]}, 2e-6)

    powers = [truth[f"p_{x}"] for x in "abc"]
    assert np.mean(instantaneous_power(whole)[:3], axis=1) == pytest.approx(powers, abs=1e-9)
    hours = round((result.end - result.start) * frequency) / frequency / 3600
    assert result["energy_forward"] - result["energy_reverse"] == pytest.approx(
        sum(powers) * hours, abs=2e-6 * truth["s_effective"] * hours
    )
