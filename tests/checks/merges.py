"""Kills a journal that moves its tail into the database all the time: `make check-merges ARGS="KILLS SEED"`.

Meanwhile this process reads it and backs it up. Each must have every record that was published before.
"""

import asyncio
import os
import random
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

from service.journal import backup, tail
from tests.support.journal_fuzz import FULL_SIZE, held, identity, period, run


def write(folder):
    def publish(payload):
        os.write(out, payload + b"\n")

    out = os.open(folder / "published", os.O_WRONLY | os.O_APPEND)
    tail.SIZE = 4 * tail.DISK_BLOCK
    batches = ([period(n, padding=FULL_SIZE)] * 3 for n in count())
    asyncio.run(run(folder / "data", batches, publish=publish))


def published(folder):
    return (folder / "published").read_bytes().split(b"\n")[:-1]


def main(kills=60, seed=1):
    chance, unfinished = random.Random(seed), 0
    with tempfile.TemporaryDirectory() as name:
        os.environ["RUNTIME_DIRECTORY"] = name
        folder = Path(name)
        data = folder / "data"
        (folder / "published").touch()
        for _ in range(kills):
            before = published(folder)
            with subprocess.Popen([sys.executable, "-m", __spec__.name, "write", name]) as writer:
                try:
                    while len(sent := published(folder)) < len(before) + 20:
                        assert writer.poll() is None
                        time.sleep(0.05)
                    assert backup.back_up(data, folder / "backup").faults == []
                    assert set(sent) <= set(held(data)), "a reader missed a record"
                    time.sleep(chance.uniform(0, 0.1))
                finally:
                    writer.kill()
            rollback = data / "journal.sqlite-journal"
            unfinished += rollback.exists() and any(rollback.read_bytes()[:8])
            if chance.random() < 0.5:  # Or the next start is the first to see what the kill left.
                assert set(published(folder)) <= set(held(data)), "a kill lost a record"
            backup.restore(folder / "backup", folder / "restored")
            assert set(sent) <= set(held(folder / "restored")), "a backup missed a record"
        sent = published(folder)
        assert set(sent) <= set(held(data)), "a kill lost a record"
        assert len({*map(identity, sent)}) == len(sent), "an identity was used again"
        assert len({identity(each)[0] for each in sent}) == 1, "a start found damage"
        assert backup.verify_folder(data).faults == []
    print(
        f"{kills} kills, {unfinished} of them within a commit of the database: all {len(sent)} records kept"
    )


if __name__ == "__main__":
    write(Path(sys.argv[2])) if sys.argv[1:2] == ["write"] else main(*map(int, sys.argv[1:]))
