"""Two properties of compliance reports, on random weeks: `check(seed)` gives what broke them.

1. Making a stretch worse never turns `fail` into `pass`.
2. The table, the JSON and the page all list what was not assessed.

The standards themselves make two exceptions to the first: a long interruption is no voltage to judge, and
PRODIST takes a reading out of DRP when it becomes critical.
"""

import html
import json
import math
import random

from service.reports.assessment import as_document
from service.reports.html import render_html
from service.reports.limit_sets import built_in
from service.reports.table import render_table
from tests.support.week import COUNT, Grid, report_of, spectrum

CURRENTS = {"demand_current": 100, "rated_current": 100, "isc_il": 30}
# A word for each clause of the standard that has no check, written apart from the limit files.
PRODIST = ("impact factor", "continuity", "Compensation", "59.5", "Commercial")
UNASSESSED = {
    "prodist": PRODIST,
    "prodist-2018": PRODIST,
    "en50160": ("Rapid", "signalling", "Interharmonics", "Transient"),
    "ons": ("Flicker", "Unbalance", "variations", "frequency", "individual"),
    "iec61000-2-2": ("3 s", "Interharmonics", "flicker", "Unbalance", "Dips", "frequency", "signalling"),
    "iec61000-3-6": ("3 s", "Interharmonics", "emission"),
    "ieee519": ("3 s", "Direct current", "notching"),
    "ieee519-2022": ("3 s", "Direct current", "notching", "IEEE 2800"),
    "ieee1547": ("Flicker", "ride-through", "Islanding", "Reactive"),
    "nbr16149": ("Flicker", "Power factor", "Islanding", "frequency"),
}


def check(seed):
    rng = random.Random(seed)
    limits = rng.choice([*built_in(), *["prodist", "en50160"] * 5])
    voltage, wiring = rng.choice([(127, "3p4w"), (220, "1p2w"), (127, "2p3w"), (13_800, "3p3w")])
    if limits == "iec61000-2-2":
        voltage = 220
    grid = Grid(voltage, wiring, 50 if limits == "en50160" else 60)
    faults = [distortion]
    if limits.startswith(("prodist", "en")):
        faults += [wrong_voltage, wrong_voltage, cycling_voltage, cycling_voltage, wrong_frequency, flicker]
        faults += [poor_power_factor] * limits.startswith("prodist")
    fault, events = rng.choice(faults), rng.random() < 0.6
    stretch, own_ways = fault(rng, grid, limits)
    # Elsewhere, since dips in a stretch that only just fails would leave it undecided.
    for slot in rng.sample(sorted(set(range(COUNT)) - set(stretch)), rng.choice([0, 0, 12])):
        grid.vary(600 * slot + 200, 0.1, 0.5)

    def judged():
        return report_of(grid.records(events), limits, voltage, group="A", **CURRENTS)

    case, report = f"seed {seed}, {limits}, {fault.__name__}", judged()
    failures = [] if report.verdict == "fail" else [f"{case}: a failing week got {report.verdict}"]
    ways = [*own_ways, *own_ways, short_events, doubtful_samples, clock_steps]
    for way in rng.sample(ways, 2):
        way(rng, grid, stretch)
        if (report := judged()).verdict == "pass" and not precarious_became_critical(report):
            failures.append(f"{case}: passes after {way.__name__}")
    return failures + [f"{case}: {failure}" for failure in unlisted(report, limits)]


def precarious_became_critical(report):
    shares = {(one.name, one.phase): one.value for one in report.checks}
    return any(value + shares["drc", phase] > 3 for (name, phase), value in shares.items() if name == "drp")


def unlisted(report, limits):
    page = render_html(report).partition("<h2>Not assessed</h2>")[2].partition("</section>")[0]
    listings = {
        "table": render_table(report).partition("Not assessed:")[2].partition("Source:")[0],
        "JSON": " ".join(json.loads(json.dumps(as_document(report), allow_nan=False))["not_assessed"]),
        "page": html.unescape(page),
    }
    undecided = {
        one.title.removesuffix(f" {one.order}")
        for one in report.checks
        if one.verdict == "insufficient_data" and not one.informative
    }
    if limits.startswith("prodist") and report.counts.used < COUNT:
        undecided.add("1,008")
    for form, text in listings.items():
        for clause in (*UNASSESSED[limits], *undecided):
            if clause not in " ".join(text.split()):
                yield f"the {form} does not list {clause!r} as not assessed"


def some(rng, stretch):
    return rng.sample(stretch, rng.choice([1, max(len(stretch) // 2, 1), len(stretch)]))


def slots(rng, count):
    first = 12 * rng.randrange(1, (COUNT - count) // 12 - 1)
    return list(range(first, first + count))


# Faults that just fail, or fail by more. Each gives its intervals, and ways of its own to get worse.


def distortion(rng, grid, limits):
    stretch, x = slots(rng, rng.choice([51, 52, 80])), rng.choice(grid.phases)
    for slot in stretch:
        grid.fields[slot] |= {f"dtt_{x}": 12, f"thds_v_{x}": 12, f"subgroup_i_{x[0]}": spectrum(50, {5: 30})}

    def lasting_event(rng, grid, stretch):
        first = rng.choice([stretch[0], stretch[-1] + 1])
        grid.vary(600 * first + 300, 600 * rng.randrange(1, 9), rng.choice([0.88, 1.12]), [x])

    return stretch, [lasting_event]


def flicker(rng, grid, limits):
    stretch, x = slots(rng, 60), rng.choice(grid.phases)
    for slot in stretch:
        grid.fields[slot][f"pst_{x}"] = 1.6
    return stretch, []


def wrong_voltage(rng, grid, limits):
    level, count = rng.choice([(1.07, 6), (1.07, 40), (0.91, 31)])
    if limits == "en50160":
        level, count = rng.choice([(1.16, 1), (0.84, 1), (0.89, 51), (1.11, 11)])
    stretch, x = slots(rng, count), rng.choice(grid.phases)
    grid.vary(600 * stretch[0], 600 * count, level, [x])

    def further(rng, grid, stretch):
        worse = rng.uniform(1.17, 1.4) if level > 1 else rng.uniform(0.1, 0.83)
        early, late = rng.uniform(0, 600), rng.uniform(0, 600)
        part = stretch[: rng.randint(1, len(stretch))]
        grid.vary(600 * part[0] - early, 600 * len(part) + early + late, worse, [x])

    return stretch, [further]


def cycling_voltage(rng, grid, limits):
    """Bursts of a wrong voltage, once or often in each interval, that get worse as short variations."""
    short, often = (60 if limits == "en50160" else 180), rng.random() < 0.5
    if limits == "en50160":
        # Its limits are the thresholds, so each failing interval starts with a lasting event.
        usual, level, count, bursts = 1, rng.choice([0.8, 1.2]), 51, [(0, 500)]
    elif often:
        usual, level, count, bursts = 1, 1.09, 7, [(start, 170) for start in (10, 210, 410)]
    else:
        highest = {127: 135 / 127, 220: 233 / 220}.get(grid.voltage, 1.05)
        usual, level, count, bursts = highest - 0.004, 1.095, 7, [(100, 170)]
    stretch, x = slots(rng, count), rng.choice(grid.phases)

    def cycle(level, bursts):
        grid.vary(600 * stretch[0], 600 * count, usual, [x])
        for slot in stretch:
            for start, seconds in bursts:
                grid.vary(600 * slot + start, seconds, level, [x])

    def further(rng, grid, stretch):
        # No burst outlasts a short variation, and together they are longer and further out than before.
        pieces = bursts if bursts[0][1] < short else [(start + 2, 55) for start in range(0, 600, 60)]
        cycle(level + math.copysign(rng.uniform(0.01, 0.2), level - 1), pieces)

    cycle(level, bursts)
    return stretch, [further]


def wrong_frequency(rng, grid, limits):
    cases = [(56, 15), (56.2, 1), (62.3, 33), (63.8, 12), (58.3, 12), (57.3, 6)]
    hertz, seconds = rng.choice([(46, 15), (52.5, 12)] if limits == "en50160" else cases)
    start = 600 * rng.randrange(2, COUNT - 2) + rng.choice([-seconds * rng.random(), rng.uniform(50, 500)])
    grid.drift(start, seconds, hertz)

    def further(rng, grid, stretch):
        grid.drift(start + seconds / 2, 0.5, hertz + math.copysign(rng.uniform(0.1, 2), hertz - grid.hertz))

    def out_of_lock(rng, grid, stretch):
        grid.drift(start - 2, seconds + 4, 35 if hertz < grid.hertz else 90)

    return sorted({int(start // 600), int((start + seconds) // 600)}), [further, out_of_lock]


def poor_power_factor(rng, grid, limits):
    stretch = slots(rng, rng.choice([51, 80]))
    for slot in stretch:
        grid.fields[slot] |= {"p": -2400.0, "q": 1800.0, "s": 3000.0}

    def reactive_peak(rng, grid, stretch):
        q = rng.uniform(25_000, 90_000)
        grid.fields[rng.randrange(stretch[0])] |= {"q": q, "s": math.hypot(24_000, q)}

    return stretch, [reactive_peak]


# Ways in which any stretch gets worse, and flagged.


def short_events(rng, grid, stretch):
    level = rng.choice([0, 0.3, 0.8, 1.3])
    for slot in some(rng, stretch):
        grid.vary(600 * slot + 520, rng.choice([0.05, 0.9]), level)


def doubtful_samples(rng, grid, stretch):
    flag = rng.choice(["clipped", "gap", "unsynced"])
    for slot in some(rng, stretch):
        grid.fields[slot]["flags"] = [flag]


def clock_steps(rng, grid, stretch):
    for slot in some(rng, stretch):
        grid.fields[slot] |= {"flags": ["clock"], "complete": False}
