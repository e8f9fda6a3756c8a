"""The room that five years of one circuit's profiles take, with all six totals growing in every one."""

import random
import tempfile
from contextlib import closing
from pathlib import Path

from dsp.catalog import DELTAS, FIVE_MINUTES
from dsp.intervals.profile import Stretch
from service.config.journal import JournalConfig
from service.core.records import Recorder, encode
from service.journal.database import Database, Row
from service.journal.reader import Entry
from service.journal.state import new_id

SAMPLE = 10_000
KEPT = round(JournalConfig().keep_days_profile * 86_400 / FIVE_MINUTES)


def main():
    rng, slot = random.Random(1), 6_000_000
    # Numbers as long as they are in the fifth year.
    recorder = Recorder("meter1", new_id(), {("main", "profile"): KEPT})
    totals, rows = {name: rng.uniform(1e8, 1e9) for name in DELTAS}, []
    for n in range(slot, slot + SAMPLE):
        before, totals = totals, {name: total + rng.uniform(0, 5000) for name, total in totals.items()}
        stretch = Stretch(n, n * FIVE_MINUTES, (n + 1) * FIVE_MINUTES, FIVE_MINUTES, 0)
        record = recorder.record(stretch.result("main", before, totals))
        rows.append(Row(("main", "profile"), Entry(record["seq"], record["start"], encode(record))))
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(Path(folder, "journal.sqlite"))) as database,
    ):
        empty, _ = database.size()
        database.store(rows, KEPT * FIVE_MINUTES)
        database.summarise()
        each = (database.size()[0] - empty) / SAMPLE
    print(f"{each:.0f} B a profile, and {each * KEPT / 1e6:.0f} MB for the {KEPT:,} that are kept")


if __name__ == "__main__":
    main()
