"""Plant days with no fault in the grid, on which the triggers must find the trips and nothing else."""

from dataclasses import dataclass, fields, replace

import numpy as np

from dsp.catalog import EVENT_KINDS
from tests.conformance.days import day
from tests.conformance.scene import Scene
from tests.conformance.stimuli import vary


@dataclass(frozen=True, kw_only=True)
class Notched(Scene):
    """Beside a six-pulse drive, whose firing angle wanders and jitters. The notches have square edges."""

    depth: float
    degrees: float

    def waves(self, t):
        waves, turns = super().waves(t), self.cycles(t)
        firing = 40 + 20 * np.sin(t / 3) + 0.2 * np.sin(97 * t)
        pulse, into = np.divmod(360 * turns - firing, 60)
        for n, pair in enumerate(([0, 2], [1, 2], [0, 1])):
            at = np.ix_(pair, (pulse % 3 == n) & (into < self.degrees))
            waves[at] -= self.depth * (waves[at] - waves[at].mean(axis=0))
        return waves


def errors(seed):
    """The seconds of one day, its trips, and what the triggers got wrong."""
    random = np.random.default_rng([seed, 1])
    case = vary(day(seed), disturbances=[], triggers=True)
    parts = {field.name: getattr(case.scene, field.name) for field in fields(Scene)}
    scene = Notched(
        **parts, depth=random.choice([0, random.uniform(0.2, 0.6)]), degrees=random.uniform(2, 10)
    )
    t = np.arange(0, scene.seconds, 0.01)
    trips = t[:-1][-np.diff(np.abs(scene.current(t))) > 0.05]
    trips = trips[np.diff(trips, prepend=-1) > 0.1].tolist()
    count, wrong = len(trips), []
    for event in replace(case, scene=scene).run(random):
        if event.type == "event" and event["state"] == "ended" and EVENT_KINDS[event["kind"]].trigger:
            if trips and event["kind"] == "current" and abs(event.start - trips[0]) < 0.03:
                trips.pop(0)
            else:
                wrong.append(f"false at {event.start:.3f} s: {event['detail']}")
    return scene.seconds, count, wrong + [f"missed the trip at {time:.2f} s" for time in trips]
