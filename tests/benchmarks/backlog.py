"""Two weeks with no broker: the journal's size, the start-up, the drain and the daemon's peak memory.

The backlog is a few seconds of the simulator's records, repeated with new numbers and times. Run it
with `make bench-backlog`; it needs 2 GB in the temporary folder, and Linux.
"""

import argparse
import json
import re
import sqlite3
import statistics
import tempfile
import time
import zlib
from contextlib import closing
from pathlib import Path

from service.config.journal import JournalConfig
from service.config.mqtt import MqttConfig
from service.journal.database import Database
from service.journal.layout import DATABASE
from service.journal.reader import Reader, stored_rows, stream_ids
from service.journal.rows import StoredRow, sealed, templates_of
from service.journal.state import RESERVE
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber


class Tally(Subscriber):
    """Keeps only the numbers of late records."""

    def __init__(self, port):
        self.late = set()
        super().__init__(port)

    def _keep(self, client, data, message):
        if (topic := message.topic).endswith("/backfill"):
            self.late.add(("power" in topic, int(re.search(rb'"seq":(\d+)', message.payload)[1])))
        else:
            super()._keep(client, data, message)


def peak_memory(meter):
    status = Path(f"/proc/{meter.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def rows(stream, models, first, count, every):
    """Stored rows with new numbers and times. Packing whole records afresh would take minutes."""
    began = time.time() - count * every
    rests = [(template, zlib.decompress(body[1:-4], -15).split(b",", 4)[4]) for *template, body in models]
    for n in range(count):
        ((template, text), rest), start = rests[n % len(rests)], began + n * every
        packer = zlib.compressobj(1, zlib.DEFLATED, 9, 7, zlib.Z_HUFFMAN_ONLY)
        body = packer.compress(b"1,%d,%r,%r,%b" % (first + n, start, start + 1, rest)) + packer.flush()
        yield sealed(stream, StoredRow(first + n, start, 0, template, body), text)


def fill(folder, seconds):
    """Add `seconds` of records, none of them delivered, and say how many."""
    total = 0
    for kind, every in (("power", 1), ("harmonics", JournalConfig().harmonics_every)):
        count = int(seconds / every)
        with closing(sqlite3.connect(folder / DATABASE)) as connection:
            number, text = stream_ids(connection)["main", kind], templates_of(connection)
            table, stored = f"records_{number}", stored_rows(connection, number, 0, 99)
            models = [(row.template, text(row.template), row.body) for row in stored]
            connection.execute("PRAGMA journal_mode = OFF")
            insert = f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?)"
            connection.executemany(insert, rows(("main", kind), models, RESERVE, count, every))
            connection.commit()
        (last,) = Reader(folder).by_seq("main", kind, RESERVE + count - 1)
        assert json.loads(last.payload)["seq"] == last.seq, "the stored format has changed"
        total += count
    with closing(Database(folder / DATABASE)) as database:
        database.summarise()
    return total


def time_to_online(consumer):
    began = time.monotonic()
    consumer.wait_for("status", "online")
    return time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=14)
    parser.add_argument("--seconds", type=float, default=3600, help="after which the drain is extrapolated")
    days, patience = (arguments := parser.parse_args()).days, arguments.seconds
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        folder = Path(name)
        broker.settings += "\nmax_queued_messages 0"
        config = write_config(folder, broker.start().port, 'data_dir = "data"')
        with Subscriber(broker.port) as consumer, Process(folder, "run", "--config", config) as meter:
            seconds = time_to_online(consumer)
            consumer.json("main/harmonics", 2)
            print(f"empty journal: online in {seconds:.1f} s, peak memory {peak_memory(meter):.0f} MB")
            meter.stop()

        count = fill(folder / "data", days * 86_400)
        size = sum(file.stat().st_size for file in (folder / "data").iterdir())
        print(f"{days:g} days: {count} records, {size / 1e6:.0f} MB on disk", flush=True)

        env = {"PQMETER_MQTT__BACKFILL_RATE": 100_000}
        with Tally(broker.port) as tally, Process(folder, "run", "--config", config, env=env) as meter:
            print(f"online in {time_to_online(tally):.1f} s", flush=True)
            began = time.monotonic()
            while (sent := len(tally.late)) < count and time.monotonic() < began + patience:
                time.sleep(0.2)
            speed = sent / (time.monotonic() - began)
            print(f"drained {sent} of {count}, {speed:.0f} a second: {count / speed:.0f} s for all")
            print(f"peak memory {peak_memory(meter):.0f} MB")
            waits = [1000 * (live.arrived - json.loads(live.text)["end"]) for live in tally.on("main/power")]
            print(
                f"live records meanwhile: median {statistics.median(waits):.0f} ms, worst {max(waits):.0f} ms"
            )
            meter.stop()
    rate = MqttConfig().backfill_rate
    print(f"at the default of {rate:g} a second it would take {count / rate / 3600:.1f} h")


if __name__ == "__main__":
    main()
