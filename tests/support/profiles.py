"""Profile records and old intervals of a load whose power is known, in a file or a real journal."""

from contextlib import closing
from datetime import datetime

from service.core.records import encode
from service.journal.database import Database, Row
from service.journal.layout import DATABASE
from service.journal.reader import Entry

TOTALS = ("energy_forward", "energy_reverse", *(f"reactive_energy_q{n}" for n in (1, 2, 3, 4)))
DELTAS = ("delta_forward", "delta_reverse", "delta_q1", "delta_q2", "delta_q3", "delta_q4")


def at(text):
    return datetime.fromisoformat(text).timestamp()


class Meter:
    """Its `records` grow as it runs."""

    def __init__(self, circuit="main"):
        self.records, self._circuit = [], circuit
        self._totals, self._seqs = [0.0] * 6, {"profile": 0, "interval": 0}

    def run(self, start, seconds, p, q=0.0, *, flags=(), types=("profile",)):
        """`p` and `q` are W and var, or functions of the time. They hold for each record's length."""
        start = at(start) if isinstance(start, str) else float(start)
        end, step = start + seconds, 300 if "profile" in types else 600
        opened = start
        while start < end:
            stop = min((start // step + 1) * step, end)
            watts, var = (each(start) if callable(each) else each for each in (p, q))
            gained = [0.0] * 6
            gained[watts < 0] = abs(watts) * (stop - start) / 3600
            gained[((2, 5), (3, 4))[watts < 0][var < 0]] = abs(var) * (stop - start) / 3600
            self._totals = [total + more for total, more in zip(self._totals, gained, strict=True)]
            if "profile" in types:
                deltas = dict(zip(DELTAS, gained, strict=True))
                self._add(
                    "profile",
                    start,
                    stop,
                    flags,
                    complete=stop - start == 300,
                    measured=stop - start,
                    **deltas,
                )
            if "interval" in types and (stop % 600 == 0 or stop == end):
                self._add("interval", opened, stop, flags, span="10min", p=watts, q1=var)
                if stop % 7200 == 0:
                    self._add("interval", stop - 7200, stop, flags, span="2h", p=watts, q1=var)
                opened = stop
            start = stop
        return self

    def _add(self, type, start, end, flags, **fields):
        self._seqs[type] += 1
        envelope = {
            "schema": 1,
            "type": type,
            "meter": "plant1",
            "circuit": self._circuit,
            "journal_id": "j1",
        }
        envelope |= {"seq": self._seqs[type], "start": start, "end": end, "flags": list(flags)}
        self.records.append({**envelope, **fields, **dict(zip(TOTALS, self._totals, strict=True))})


def inverter_records(start, powers, name="roof", peak=10_000.0):
    """Five minutes for each of `powers`: DC and AC watts, and W/m² or None."""
    return [
        {"schema": 1, "type": "yield_profile", "meter": "plant1", "circuit": name, "journal_id": "j1"}
        | {"seq": n + 1, "start": at(start) + 300 * n, "end": at(start) + 300 * (n + 1), "flags": []}
        | {"complete": True, "measured": 300.0, "dc_energy": dc / 12, "ac_energy": ac / 12}
        | {"irradiation": None if sun is None else sun / 12, "peak_power": peak}
        for n, (dc, ac, sun) in enumerate(powers)
    ]


def write_journal(folder, records):
    folder.mkdir(exist_ok=True)
    with closing(Database(folder / DATABASE)) as database:
        rows = (Row((r["circuit"], r["type"]), Entry(r["seq"], r["start"], encode(r))) for r in records)
        database.store(rows, 0)
        while database.summarise():
            pass
    return folder
