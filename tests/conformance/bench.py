"""Every case by its name, and the judging of one. The bench knows only the public API of `dsp`."""

import zlib
from functools import cache

import numpy as np

from tests.conformance import events, stimuli, values
from tests.conformance.case import HOOKUPS
from tests.conformance.days import day

DAYS, REPORTS = 45, 10


@cache
def _stimuli():
    return dict(stimuli.every_case())


def names(size=1.0, seed=0):
    """The cases of a run. Size 1 has each long stimulus on one hookup, and size 5 has it on all."""
    random = np.random.default_rng(seed)
    variants = {}
    for name in _stimuli():
        stimulus, nominal, _, label = name.split("/", 3)
        variants.setdefault((stimulus, nominal, label), []).append(name)
    out = []
    for (stimulus, *_), group in variants.items():
        share = size / len(HOOKUPS) if stimulus in stimuli.LONG else size
        # Rounded at random, so that a small run still draws from every stimulus.
        out += random.permutation(group)[: int(share * len(group) + random.random())].tolist()
    first = 1000 * seed
    out += [f"day/{first + n}" for n in range(round(DAYS * size))]
    return out + [f"report/{first + n}" for n in range(round(REPORTS * size))]


def sample():
    """The suite's cases: two of each stimulus but the long ones, some days, and the first report."""
    random, groups = np.random.default_rng(0), {}
    for name in _stimuli():
        groups.setdefault(name.partition("/")[0], []).append(name)
    short = [group for stimulus, group in groups.items() if stimulus not in stimuli.LONG]
    out = [str(name) for group in short for name in random.choice(group, 2, replace=False)]
    return [*out, *(f"day/{n}" for n in (*range(4), 21, 38, 41, 1036, 1040, 2005)), "report/0"]


def matching(prefix):
    """The case of that name, or the stimuli under it."""
    kind, _, seed = prefix.partition("/")
    if kind in ("day", "report") and seed.isdigit():
        return [prefix]
    return [name for name in _stimuli() if f"{name}/".startswith(f"{prefix.rstrip('/')}/")]


def judge(name, score):
    score.case = name
    kind, _, seed = name.partition("/")
    if kind == "report":
        from tests.conformance import reports

        for complaint in reports.check(int(seed)):
            score.require(False, complaint)
        return
    case = day(int(seed)) if kind == "day" else _stimuli()[name]
    score.column = f"{case.bits} bits" if case.bits else "moving" if case.moving else "steady"
    records = case.run(np.random.default_rng(zlib.crc32(name.encode())))
    values.check(case, records, score)
    events.check(case, records, score)
    if case.also:
        case.also(case, records, score)
