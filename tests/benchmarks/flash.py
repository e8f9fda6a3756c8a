"""What the journal writes to the disk in a day, and keeps in two weeks: `make bench-flash ARGS=SECONDS`.

The real daemon runs in MO01, with its defaults. Other words are lines of TOML: `[journal] commit_every=1800`.
It runs on past SECONDS until the database has taken every record. TMPDIR must be on the kind of disk that is
of interest.
"""

import sqlite3
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from service.config import load_config
from service.journal.database import Row
from service.journal.layout import notes
from service.journal.reader import Reader
from service.journal.store import Store
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config

HOUR, DAY = 3600, 86_400


def charged(pid):
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"])


def look(folder):
    """The database's size, and the mark that changes when it takes the tail and the records that waited."""
    with closing(sqlite3.connect(folder / "data" / "journal.sqlite")) as database:
        [[size]] = database.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        return size, notes(database)[0]["tail"]


def counts(meter, folder):
    """The time, the bytes that the kernel has charged for the disk, and the database's size."""
    return time.monotonic(), charged(meter.process.pid), look(folder)[0]


def when_full(folder, config, seconds):
    """Bytes a second once each new record pushes an old one out, which a daemon would take days to reach.

    The records of its run are stored over and over by a fast clock, and kept for an hour.
    """
    reader, records = Reader(folder / "data"), defaultdict(list)
    began = next(reader.by_seq("main", "power")).start
    for stream in (stream for stream in reader.streams() if stream[1] != "audit"):
        for entry in reader.by_seq(*stream):
            records[max(int(entry.start - began), 0) % seconds].append((stream, entry))
    keep = dict.fromkeys(("keep_days", "keep_days_long", "keep_days_profile"), HOUR / DAY)
    store, second = Store(folder / "full", config.journal.model_copy(update=keep)), 0
    with closing(store), patch("time.monotonic", lambda: second):
        state, _ = store.open(config.points)
        for second in range(7 * HOUR):
            state.running, rows = float(second), []
            for stream, entry in records[second % seconds]:
                seq = state.seqs[stream] = state.seqs[stream] + 1
                rows.append(Row(stream, entry._replace(seq=seq)))
            store.write(rows, state, {"mqtt": {}})
            if store.tidy_in <= 0:
                store.tidy(state.running)
            if second == 3 * HOUR:
                before = charged("self")
    return (charged("self") - before) / (4 * HOUR)


def main(seconds=600, *lines):
    seconds, text = int(seconds), "\n".join(lines)
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        broker.start()
        path = write_config(folder, broker.port, text)
        with Process(folder, "run", "--config", path) as meter:
            meter.wait_for_log("connected")
            time.sleep(10)
            before = counts(meter, folder)
            time.sleep(seconds)
            # What is still in the tail or in memory has yet to be written to the database.
            mark = look(folder)[1]
            while look(folder)[1] == mark:
                time.sleep(0.5)
            seconds, written, grown = (b - a for a, b in zip(before, counts(meter, folder), strict=True))
        full = when_full(folder, load_config(path), round(seconds))
    print(f"written: {written / seconds * DAY / 1e9:.3f} GB a day, over {seconds:.0f} s")
    print(f"written, once old records are deleted: {full * DAY / 1e9:.3f} GB a day")
    print(f"kept: {grown / seconds * 14 * DAY / 1e9:.2f} GB in two weeks")


if __name__ == "__main__":
    main(*sys.argv[1:])
