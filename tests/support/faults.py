"""Faults on a phasor model of a grid and a site, whose side and outcome are known. It uses no part of `dsp`.

E ── Zs ──┬── meter ──┬── inverter, load, and a fault on the site
          └ a fault in the grid
"""

from dataclasses import dataclass, replace

import numpy as np

VOLTS, RATED = 230.0, 100.0
TURN = np.exp(-2j * np.pi / 3 * np.arange(3))
# The conductances of each type of fault between the phases and earth.
FAULTS = {
    "ag": np.diag([1.0, 0, 0]),
    "bc": np.array([[0, 0, 0], [0, 1.0, -1], [0, -1, 1]]),
    "bcg": np.diag([0, 1.0, 1]),
    "abc": np.eye(3),
}


@dataclass(frozen=True)
class Case:
    """Impedances, currents and powers are per unit of the plant's rating, and times in seconds."""

    side: str = "upstream"
    type: str = "abc"
    scr: float = 10
    grid_angle: float = 75
    fault: float = 3
    """The fault's impedance over the grid's."""
    fault_angle: float = 75
    sun: float = 0.9
    load: float = 0
    keeps_power: bool = False
    """Whether the load draws more as the voltage falls."""
    support: float = 0
    """Reactive current for each unit of voltage lost."""
    pauses: bool = False
    """Whether the inverter gives nothing while a phase is under 50 %."""
    trips_after: float | None = None
    start: float = 1.3
    duration: float = 0.15
    hertz: int = 60
    wiring: str = "3p4w"
    seed: int = 0


def random_case(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    sun, load = one((1, 0), (0.6, 0.05), (0.15, 0), (0.9, 0.3), (0, 0.8), (0.2, 0.9), (0.4, 0.5), (0, 0.01))
    duration, grid_angle = one(0.04, 0.08, 0.15, 0.4), rng.uniform(25, 85)
    return Case(
        side=one("upstream", "downstream"),
        type=one(*FAULTS),
        scr=one(3, 5, 10, 20, 50),
        grid_angle=grid_angle,
        fault=10 ** rng.uniform(-1.5, 0.6),
        fault_angle=one(grid_angle, rng.uniform(0, 85)),
        sun=sun,
        load=load,
        keeps_power=one(False, True),
        support=one(0, 2),
        pauses=one(False, False, True),
        trips_after=one(None, None, None, 0, 0.03, duration),
        start=1.3 + rng.uniform(0, 0.02),
        duration=duration,
        hertz=one(50, 60),
        wiring=one("3p4w", "3p4w", "3p3w"),
        seed=seed,
    )


def covered_case(seed):
    """A plant that just covers its site's load, and pauses in a deep dip."""
    return replace(random_case(seed), sun=0.74, load=0.8, pauses=True, trips_after=None)


def solve(case, *, faulted, running):
    """The phasors at the meter, with the current towards the site."""
    grid = np.exp(1j * np.radians(case.grid_angle)) / case.scr
    fault = faulted * FAULTS[case.type] * case.scr / case.fault * np.exp(-1j * np.radians(case.fault_angle))
    load = case.load * np.exp(-0.4j)
    network = np.linalg.inv(np.eye(3) / grid + fault)
    # The transformer's tap is set for the site's usual flow.
    source = TURN * (1 + (load - case.sun) * grid)
    v = network @ (source / grid)
    running = running and not (case.pauses and np.abs(v).min() < 0.5)
    for _ in range(60):
        positive = (v * TURN.conj()).mean()
        size, lost = max(abs(positive), 1e-3), max(0.9 - abs(positive), 0) * faulted
        reactive = min(case.support * lost, 1.2)
        active = min(case.sun / size, np.sqrt(1.2**2 - reactive**2))
        inverter = running * (active - 1j * reactive) * TURN * positive / size
        site = load * v / (np.maximum(np.abs(v), 0.5) ** 2 if case.keeps_power else 1) - inverter
        v = (v + network @ (source / grid - site)) / 2
    v = network @ (source / grid - site)
    return v, site + (case.side == "downstream") * fault @ v


def signals(case, rate=3840, after=2.3):
    """By role, with noise, a fifth harmonic, a frequency off nominal, and the offsets that faults leave."""
    rng = np.random.default_rng(case.seed)
    time = np.arange(round((case.start + case.duration + after) * rate)) / rate
    angle = 2 * np.pi * (case.hertz + rng.uniform(-0.1, 0.1)) * time
    turning = np.sqrt(2) * np.exp(1j * angle)
    end, trip = (
        case.start + case.duration,
        np.inf if case.trips_after is None else case.start + case.trips_after,
    )
    v, i = np.zeros((2, 3, len(time)))
    decay = np.tan(np.radians(case.grid_angle)) / (2 * np.pi * case.hertz)
    for moment in sorted({0, case.start, end, trip} - {np.inf}):
        first = round(moment * rate)
        volts, amps = solve(case, faulted=case.start <= moment < end, running=moment < trip)
        flowing = i[:, first].copy()
        v[:, first:], i[:, first:] = ((each[:, None] * turning[first:]).imag for each in (volts, amps))
        if moment == case.start and case.side == "downstream":
            # The current in an inductance cannot step.
            i[:, first:] += np.outer(flowing - i[:, first], np.exp(-(time[first:] - moment) / decay))
    v += 0.015 * np.abs(v).max() * (TURN[:, None] ** 5 * np.exp(5j * angle)).imag * (np.abs(v).max(0) > 0.3)
    v, i = VOLTS * (v + rng.normal(0, 1e-3, v.shape)), RATED * (i + rng.normal(0, 2e-3, i.shape))
    if case.wiring == "3p3w":
        i -= i.mean(axis=0)
        return {"vab": v[0] - v[1], "vbc": v[1] - v[2], "ia": i[0], "ic": i[2]}
    return dict(zip(("va", "vb", "vc", "ia", "ib", "ic"), (*v, *i), strict=True))


def nominal(case):
    return VOLTS * (np.sqrt(3) if case.wiring == "3p3w" else 1)


def truth(case):
    """By field, the right answer; None where the model leaves it open."""
    before, after = (
        (v * i.conj()).real.sum()
        for v, i in (solve(case, faulted=False, running=on) for on in (True, case.trips_after is None))
    )
    share = after / before
    v, _ = solve(case, faulted=True, running=True)
    worst = np.abs((v - np.roll(v, 1)) / np.sqrt(3) if case.wiring == "3p3w" else v)
    # IEEE 1547 category II.
    low, high = worst.min(), worst.max()
    allowed = 0 if low < 0.3 else 0.16 if low < 0.45 else 0.32 if low < 0.65 else 3
    allowed = min(allowed, 0 if high > 1.2 else 0.2 if high > 1.175 else 0.5)
    steady = case.trips_after is None or case.trips_after >= case.duration
    return {
        "origin": case.side,
        "tripped": True if share < 0.25 else False if share > 0.6 else None,
        "ride_through": ("required" if case.duration <= allowed else "not_required") if steady else None,
    }
