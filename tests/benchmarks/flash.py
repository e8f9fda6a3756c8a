"""What the journal writes to the disk in a day, and keeps in two weeks: `make bench-flash ARGS=SECONDS`.

The real daemon runs in MO01, with its defaults. Other words are lines of TOML: `[journal] commit_every=300`.
TMPDIR must be on the kind of disk that is of interest.
"""

import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config

DAY = 86_400


def charged(pid):
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"])


def counts(meter, folder):
    """Bytes that the kernel has charged for the disk, and the database's size."""
    with closing(sqlite3.connect(folder / "data" / "journal.sqlite")) as database:
        # What is still in the log has yet to be written a second time.
        database.execute("PRAGMA wal_checkpoint")
        [[size]] = database.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
    return charged(meter.process.pid) + charged("self"), size


def main(seconds=240, *lines):
    seconds, text = int(seconds), "\n".join(lines)
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        broker.start()
        with Process(folder, "run", "--config", write_config(folder, broker.port, text)) as meter:
            meter.wait_for_log("connected")
            time.sleep(10)
            before = counts(meter, folder)
            time.sleep(seconds)
            written, grown = (b - a for a, b in zip(before, counts(meter, folder), strict=True))
    print(f"written: {written / seconds * DAY / 1e9:.3f} GB a day")
    print(f"kept: {grown / seconds * 14 * DAY / 1e9:.2f} GB in two weeks")


if __name__ == "__main__":
    main(*sys.argv[1:])
