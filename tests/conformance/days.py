"""A random day of a solar plant, pressed into about half a minute."""

import numpy as np

from tests.conformance.case import HOOKUPS, watched
from tests.conformance.scene import Disturbance, Tone, glide
from tests.conformance.stimuli import gains_on, plain, vary


def _output(random, night):
    """Knots of the current: night, a start, clouds, perhaps a trip and a new start, and dusk."""
    angle = random.choice([0, 0, random.uniform(-0.45, 0.45)])
    direction = random.choice([1, -1]) * np.exp(1j * angle)
    knots = [(0, night), (random.uniform(2, 4), night)]

    def go(seconds, value):
        knots.append((knots[-1][0] + seconds, value))

    for _ in range(random.integers(3, 6)):
        go(random.uniform(3, 6), direction * random.uniform(0.2, 1))
        if random.random() < 0.2:
            go(random.uniform(0.2, 1), knots[-1][1])
            go(0.005, night)
            go(random.uniform(1, 2), night)
    go(random.uniform(3, 5), night)
    go(random.uniform(2, 4), night)
    return knots


def _disturbances(random, case, start, end):
    """Dips and swells on one phase, between two, or on all, most with a jump of the phase."""
    while (start := start + random.uniform(1.5, 6)) < end - 3:
        size = random.choice(
            [random.uniform(0.1, 0.7), random.uniform(0.1, 0.7), random.uniform(1.3, 1.6), 0]
        )
        jump = random.choice([0, -1, 1]) * random.uniform(10, 45) if 0 < size < 1 else 0
        gain = size * np.exp(1j * np.radians(jump))
        gains = (
            (gain,) * 3
            if random.random() < 0.4
            else gains_on(case, random.choice(watched(case.hookup)), gain)
        )
        # Whether a voltage that sits on a threshold makes an event is anyone's guess.
        phasors = case.scene.directions * gains
        levels = abs(phasors - np.roll(phasors, -1)) / np.sqrt(3) if case.wiring == "3p3w" else abs(phasors)
        if (abs(abs(levels - 1) - 0.09) > 0.05).all():
            seconds = random.choice([random.uniform(0.07, 0.3), random.uniform(0.3, 1.5)])
            yield Disturbance(start, start + seconds, gains)
            start += seconds


def _tones(random, orders, largest, interharmonic):
    tones = [Tone(order, random.uniform(0, largest), random.uniform(0, 360)) for order in orders]
    if random.random() < 0.4:
        order = random.choice([random.uniform(0.3, 0.78), random.uniform(1.22, 1.9), random.uniform(2.1, 12)])
        tones.append(Tone(order, random.uniform(0.2, 1) * interharmonic, random.uniform(0, 360)))
    return tones


def day(seed):
    random = np.random.default_rng(seed)
    nominal = (50, 60)[seed % 2]
    case = plain(list(HOOKUPS)[seed % len(HOOKUPS)], nominal)
    knots = _output(random, night=random.uniform(0.002, 0.02) * (1j + random.choice([0, -0.1])))
    seconds, current = knots[-1][0], glide(*knots)
    tick = random.uniform(0.4, 0.7) * seconds
    drift = glide(*((t, nominal + random.uniform(-0.25, 0.25)) for t in np.arange(0, seconds + 8, 8)))
    rise = random.uniform(0, 0.012)
    # Disturbances keep to after the tick, so that the interval before it has values to check.
    disturbed = random.random() < 0.6
    return vary(
        case,
        seconds=seconds,
        frequency=drift,
        current=current,
        voltage=lambda t: 0.995 + rise * np.abs(current(t).real),
        voltage_balance=random.uniform(0.995, 1.005, 3),
        current_balance=random.uniform(0.95, 1.05, 3),
        voltage_tones=_tones(random, (3, 5, 7), 0.03, 0.01),
        current_tones=_tones(random, (2, 5, 7, 13), 0.03, 0.02),
        disturbances=list(_disturbances(random, case, tick, seconds)) if disturbed else [],
        tick=tick,
        rate=random.choice([5000, 6400, 10_000, 25_000]),
        base_period=random.choice([0.1, 0.2, 0.5, 1, 1, 3, 10]),
        mode=str(random.choice(["MO01", "MO02"])),
        switch_at=random.uniform(0, seconds) if random.random() < 0.3 else None,
        span=str(random.choice(["window", "cycles"])),
        bits=(None, 16, 12)[seed % 3],
        noise=random.uniform(0.5, 1.5),
        moving=True,
    )
