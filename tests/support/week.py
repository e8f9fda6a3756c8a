"""Weeks of 10-minute records with known percentiles, written from the record format alone."""

import json
import math
from collections import defaultdict
from itertools import groupby, pairwise

from service.reports.limit_sets import load_limits
from service.reports.quantities import Inputs
from service.reports.sources import Collector
from service.reports.weeks import assess_range

START = 1_772_409_600  # Monday 2026-03-02, 00:00 UTC
COUNT = 1008
RANK_95 = 958


def spectrum(fundamental, percents):
    """51 RMS values, from {order: percent of the fundamental}."""
    return [fundamental * {1: 100, **percents}.get(order, 0) / 100 for order in range(51)]


def ramp(p95):
    """A week of different values in a mixed order, whose 95th percentile by nearest rank is `p95`."""
    return [p95 * (index * 331 % COUNT + 1) / RANK_95 for index in range(COUNT)]


def interval(index, voltage=127.0, wiring="3p4w", frequency=60.0):
    """A record that meets every limit set, with 100 A as its demand and rated current."""
    phases = {"2p3w": "ab", "1p2w": "a"}.get(wiring, "abc")
    record = {
        "schema": 1,
        "type": "interval",
        "meter": "plant1",
        "circuit": "main",
        "journal_id": None,
        "seq": index,
        "start": START + 600 * index,
        "end": START + 600 * (index + 1),
        "flags": [],
        "span": "10min",
        "complete": True,
        "frequency": frequency,
        "frequency_10s": [frequency] * 60,
        "v_unbalance": 0.5 if len(phases) == 3 else None,
        "p": 24_000.0,
        "q": 7000.0,
        "s": 25_000.0,
    }
    angles = [None] + [30.0] * 50
    for x in ("ab", "bc", "ca") if wiring == "3p3w" else phases:
        record |= {f"v_{x}": voltage, f"subgroup_v_{x}": spectrum(voltage, {3: 0.3, 5: 0.4})}
        record |= {f"thds_v_{x}": 0.5, f"pst_{x}": 0.3, f"angle_v_{x}": angles, f"dtt_{x}": 0.5}
        record |= {f"dtt_even_{x}": 0.0, f"dtt_odd_{x}": 0.4, f"dtt_triplen_{x}": 0.3}
    for x in phases:
        record |= {f"i_{x}": math.hypot(50, 0.5), f"i1_{x}": 50.0, f"i_dc_{x}": 0.0}
        record |= {f"subgroup_i_{x}": spectrum(50, {5: 1}), f"angle_i_{x}": angles}
    return record


def week(count=COUNT, voltage=127.0, wiring="3p4w", hertz=60.0, **columns):
    """Each keyword is a field, with its values for the first so many records."""
    base = interval(0, voltage, wiring, hertz)
    records = [
        {**base, "seq": index, "start": START + 600 * index, "end": START + 600 * (index + 1)}
        for index in range(count)
    ]
    for field, values in columns.items():
        for record, value in zip(records, values, strict=False):
            record[field] = value
    return records


def dip(seconds, duration=0.1, extreme=63.5, **fields):
    """An event, `seconds` into the week."""
    head = {key: interval(0)[key] for key in ("schema", "meter", "circuit", "journal_id", "seq", "flags")}
    times = {"start": START + seconds, "end": START + seconds + (duration or 0), "duration": duration}
    what = {"kind": "dip", "event_id": f"dip-{seconds}", "state": "ended", "extreme": extreme}
    return {**head, "type": "event", **times, **what, "phases": ["a"], "detail": "A dip", **fields}


class Grid:
    """A week whose voltage and frequency change in steps, and the records that a meter makes of it.

    Times are seconds into the week, and a later step overrides an earlier one.
    """

    def __init__(self, voltage=127.0, wiring="3p4w", hertz=60.0):
        self.voltage, self.wiring, self.hertz = voltage, wiring, hertz
        self.phases = {"3p3w": ["ab", "bc", "ca"], "2p3w": ["a", "b"], "1p2w": ["a"]}.get(wiring, [*"abc"])
        self.fields = defaultdict(dict)
        """By interval, what its record has in place of the clean values."""
        self._steps = defaultdict(list)

    def vary(self, start, seconds, per_unit, phases=None):
        for x in phases or self.phases:
            self._steps[x].append((start, start + seconds, per_unit))
        return self

    def drift(self, start, seconds, hertz):
        self._steps["f"].append((start, start + seconds, hertz))
        return self

    def records(self, events=True, count=COUNT):
        records = week(count, self.voltage, self.wiring, self.hertz)
        for slot, fields in self.fields.items():
            records[slot] |= fields
        for slot in self._slots(self._steps["f"]):
            self._frequency(records[slot], 600 * slot)
        touched = self._slots(step for x in self.phases for step in self._steps[x])
        for slot, record in enumerate(records):
            for x in self.phases:
                pieces = self._pieces(x, 600 * slot, 600 * slot + 600) if slot in touched else [(600, 1)]
                levels = [level for _, level in pieces]
                rms = math.sqrt(sum(seconds * level**2 for seconds, level in pieces) / 600)
                for suffix, level in (("", rms), ("_min", min(levels)), ("_max", max(levels))):
                    record[f"v_{x}{suffix}"] = self.voltage * level
        found = list(self._events())
        for event in found:
            for slot in self._slots([(event["start"] - START, event["end"] - START, None)]):
                records[slot]["flags"] = sorted({*records[slot]["flags"], event["kind"]})
            records[int(event["start"] - START) // 600] |= {f"pst_{x}": 6.8 for x in self.phases}
        return records + found * events

    def _slots(self, steps):
        return {
            slot
            for start, end, _ in steps
            for slot in range(int(start // 600), min(math.ceil(end / 600 - 1e-8), COUNT))
        }

    def _at(self, name, time):
        levels = (level for start, end, level in reversed(self._steps[name]) if start <= time < end)
        return next(levels, self.hertz if name == "f" else 1)

    def _pieces(self, name, start, end):
        edges = {start, end, *(time for step in self._steps[name] for time in step[:2] if start < time < end)}
        return [(last - first, self._at(name, first)) for first, last in pairwise(sorted(edges))]

    def _frequency(self, record, start):
        def locked(start, seconds):
            return [piece for piece in self._pieces("f", start, start + seconds) if 40 <= piece[1] <= 85]

        def mean(pieces):
            total = sum(seconds for seconds, _ in pieces)
            return sum(seconds * hertz for seconds, hertz in pieces) / total if total >= 9 else None

        pieces = locked(start, 600)
        record["frequency"] = mean(pieces)
        record["frequency_10s"] = [mean(locked(start + 10 * place, 10)) for place in range(60)]
        record["frequency_min"], *_, record["frequency_max"] = sorted(hertz for _, hertz in pieces * 2)
        if len(pieces) < len(self._pieces("f", start, start + 600)):
            record["flags"] = sorted({*record["flags"], "unsynced"})

    def _events(self):
        edges = sorted({time for x in self.phases for step in self._steps[x] for time in step[:2]})
        pieces = [(*ends, [self._at(x, ends[0]) for x in self.phases]) for ends in pairwise(edges)]
        for kind, holds, furthest in (
            ("dip", lambda piece: min(piece[2]) < 0.9, min),
            ("swell", lambda piece: max(piece[2]) > 1.1, max),
            ("interruption", lambda piece: max(piece[2]) < 0.05, min),
        ):
            for run in (list(run) for held, run in groupby(pieces, holds) if held):
                start, extreme = run[0][0], self.voltage * furthest(furthest(piece[2]) for piece in run)
                yield dip(start, run[-1][1] - start, extreme, kind=kind, event_id=f"{kind}-{start}")


def write(path, records, encoding="utf-8"):
    path.write_text("".join(json.dumps(record) + "\n" for record in records), encoding=encoding)
    return path


def report_of(records, limits="prodist", voltage=127.0, **inputs):
    """The finished report, in this process."""
    collector = Collector(None, None, None, None)
    for record in records:
        collector.add(record, "a test's record")
    return assess_range(collector.stream(), *load_limits(str(limits)), Inputs(voltage, **inputs))
