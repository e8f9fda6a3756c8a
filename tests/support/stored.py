"""A data folder filled without the daemon."""

from contextlib import closing
from itertools import islice

from drivers.recordings.comtrade.writer import Layout, encode_record
from service.captures.folder import FOLDER, name_for, save
from service.core.records import encode
from service.journal.database import Database, Row
from service.journal.layout import DATABASE
from service.journal.reader import Entry


def store(data_dir, records):
    """Each circuit and type is numbered from 1, in the order given."""
    data_dir.mkdir(exist_ok=True)
    seqs = {}

    def row(record):
        stream = record["circuit"], record["type"]
        seqs[stream] = seq = seqs.get(stream, 0) + 1
        return Row(stream, Entry(seq, record["start"], encode({**record, "seq": seq})))

    rows = map(row, records)
    with closing(Database(data_dir / DATABASE)) as database:
        while batch := list(islice(rows, 100)):
            database.store(batch, running=0)


def capture(data_dir, signals, samples, rate, trigger):
    """Saves samples that begin 0.2 s before `trigger`, and gives the capture's name."""
    layout = Layout("meter1", "pqmeter capture 1", signals, rate, 60)
    header, data = encode_record(layout, samples, trigger - 0.2, trigger)
    save(data_dir / FOLDER, name := name_for(trigger, "dip"), {".cfg": header, ".dat": data})
    return name
