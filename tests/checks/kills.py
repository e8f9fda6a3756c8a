"""Kills the daemon at seeded random moments, many times over: `make check-kills ARGS="KILLS SEED"`.

A third number is `journal.commit_every`.
"""

import io
import sys
import tempfile
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

from tests.support.follower import Follower
from tests.support.kills import FAST, judge, judge_deferred, kill_repeatedly, wait_for_more
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config


def main(kills=60, seed=1, commit_every=0):
    text = f"{FAST}\n[journal]\ncommit_every = {commit_every}"
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        broker.start()
        start = partial(Process, folder, "run", "--config", write_config(folder, broker.port, text))
        # A daemon that dies by itself has its log in the failure's message.
        with Follower(broker.port) as follower, redirect_stderr(io.StringIO()):
            moments = kill_repeatedly(start, follower, seed, kills)
            with start():
                if commit_every:
                    wait_for_more(follower)
                    ids = judge_deferred(follower, folder / "data")
                    assert ids > len(moments)
                    print(f"{kills} kills, seed {seed}: {ids} ids, no conflict, and no total back under one")
                    return
                records, losses = judge(follower, folder / "data", moments)
    assert max(losses) <= 1, losses
    print(
        f"{kills} kills, seed {seed}: {len(records)} records, none missing and none in conflict; "
        f"a kill lost at most {max(losses):.3f} s"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
