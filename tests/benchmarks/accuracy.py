"""Prints the engine's largest errors against closed forms, from 42.5 to 69 Hz in both modes."""

from collections import defaultdict
from itertools import product

import numpy as np

from dsp import measure
from tests.dsp.test_events import event_errors
from tests.dsp.test_half_cycles import DISTORTED, LOPSIDED, errors_of, found_in, short_event_errors, supply
from tests.dsp.waves import CLEAN, PLANT, RATE, angle_error, angle_of, errors, expected, signals


def short_events(note, rng):
    """From each phase's own zero crossing, rising or falling."""
    kinds = {"": {}, ", harmonics": {"shape": DISTORTED}, ", 0.1 % noise": {"noise": 0.001}}
    for kind, x, level, cycles in product(kinds, "abc", (0, 0.2, 0.89, 2), (1, 1.5, 2.5)):
        for frequency in (42.5, rng.uniform(43, 68), 69):
            extreme, duration = short_event_errors(
                x, level, cycles, frequency, rng.integers(2), rate=RATE, **kinds[kind]
            )
            note(f"Short event extreme{kind}", extreme)
            note("Short event duration, cycles", duration)


def phase_jumps(note, rng):
    """Of any size and at any point on the wave, with DC, harmonics and noise: alone, and with an event."""
    options, false = {"shape": LOPSIDED, "noise": 0.001, "rate": RATE}, 0
    for _ in range(200):
        frequency, phases = rng.uniform(42.5, 69), rng.choice(["a", "b", "c", "abc"])
        start, jump, cycles = rng.uniform(0.3, 0.4), rng.uniform(-180, 180), rng.uniform(2, 8)
        level = rng.choice([rng.uniform(0, 0.88), rng.uniform(1.12, 2)])
        alone, event = (
            found_in(supply([change], frequency, **options), frequency, RATE).events
            for change in (
                (phases, start, 9, 1, jump),
                (phases, start, start + cycles / frequency, level, jump),
            )
        )
        false += len(alone)
        extreme, duration = errors_of(event, level, cycles, frequency)
        note("Event with a jump, extreme", extreme)
        note("Event with a jump, duration, cycles", duration)
    note("Events from a jump alone", false)


def main():
    worst, truth = defaultdict(float), expected(PLANT)

    def note(name, *values):
        worst[name] = max(worst[name], *values)

    for frequency in np.linspace(42.5, 69, 30):
        waves = signals(PLANT, frequency, 3.2)
        for mode in ("MO01", "MO02"):
            found = measure(waves, RATE, nominal_frequency=50 if frequency < 55 else 60, mode=mode)
            for result in found.power:
                note("V, I, powers and ratios", *errors(result, truth).values())
                note("Frequency, Hz", abs(result["frequency"] - frequency))
        for role, orders in PLANT.items():
            name, result = f"{role[0]}_{role[1]}", found.harmonics[0]
            for order in orders.keys() - {0}:
                note("Harmonic", abs(result[f"subgroup_{name}"][order] / abs(orders[order]) - 1))
                note("Angle, degrees", angle_error(result[f"angle_{name}"][order], orders[order]))

    found = measure(signals(PLANT, 58, 8, ramp=0.5), RATE)
    note("P on a ramp", *(abs(result["p"] / truth["p"] - 1) for result in found.power))
    note("Order 49 on a ramp", *(abs(result["subgroup_v_a"][49] / 0.5 - 1) for result in found.harmonics))
    for ripple in (8000, 8500, 9000):
        waves = signals(CLEAN, 59.95)
        waves["ia"] += np.sqrt(2) * 0.3 * np.sin(angle_of(ripple, 2))
        note("Ripple in THD", abs(measure(waves, RATE).power[0]["thd_i_a"] / 3 - 1))
    rng = np.random.default_rng(1)
    for _ in range(400):
        frequency, phases = (
            rng.choice([50, 60]) + rng.uniform(-0.5, 0.5),
            rng.choice(["a", "b", "c", "ab", "abc"]),
        )
        level, start = rng.choice([rng.uniform(0, 0.88), rng.uniform(1.12, 2)]), rng.uniform(0.5, 0.9)
        extreme, _, duration = event_errors(frequency, phases, level, start, rng.uniform(2, 10), RATE)
        note("Event extreme", extreme)
        note("Event duration, cycles", duration)
    short_events(note, rng)
    phase_jumps(note, rng)
    for name, error in worst.items():
        print(f"{name:<44}{error:.1e}")


if __name__ == "__main__":
    main()
