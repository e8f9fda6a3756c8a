"""Damages a journal's files at seeded places, starts on them, and judges what comes of it."""

import asyncio
import json
import random
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from dsp import Result
from service.config import Config
from service.errors import Failure
from service.journal.backup import verify_folder
from service.journal.database import Database
from service.journal.history import History
from service.journal.journal import Journal
from service.journal.state import StateFile
from service.journal.witness import Witness

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0" / "stored" / "data"
SCENES = ("stopped", "killed", "power cut", "upgraded", "killed in a merge")
FULL_SIZE = 76
"""Numbers that make a record as large as a real one."""
TYPES = ("power", "harmonics", "event")


def period(n, circuit="main", padding=0):
    chance = random.Random(n)
    values = {name: chance.uniform(0, 1e3) for name in ("p_a", "p_b", "p_c", "v_a", "v_b", "v_c")}
    values |= {"mode": "MO01", "energy_forward": 1000 + n * 1.5}
    values |= {"h_v_a": [chance.random() for _ in range(padding)]} if padding else {}
    return Result("power", circuit, 1.8e9 + n, 1.8e9 + n + 1, ("dip",) if n % 9 == 0 else (), values)


def others(n):
    chance = random.Random(n)
    spectrum = {"h_v_a": [chance.random() for _ in range(1200)]}  # Longer than a page.
    event = {"event_id": str(n), "state": "ended", "detail": "A dip."}
    return [Result("harmonics", "main", n, n + 1, (), spectrum), Result("event", "main", n, n, (), event)]


async def run(folder, batches, during=None, publish=None, **keys):
    """Gives the payloads published, and the problems at the end."""
    sent = []
    publish = publish or sent.append
    config = Config.model_validate({"meter": {"data_dir": folder}, "journal": {"harmonics_every": 1, **keys}})
    with patch("service.journal.journal.LONGEST_WAIT", 30), patch("service.journal.journal.LAST_WRITE", 30):
        async with Journal(config, lambda _, payload: publish(payload), {"mqtt": TYPES}) as journal:
            for batch in batches:
                journal.add(batch)
                await journal.published()
            if during:
                await journal.held("main", "power")  # Waits for the journal's thread to be idle.
                during()
            return sent, journal.problems


def held(folder):
    reader = History(folder)
    return [entry.payload for stream in reader.streams() for entry in reader.by_time(*stream)]


def files_of(folder):
    paths = (*folder.glob("journal.*"), Witness(folder).path)
    return {path: path.read_bytes() for path in paths if path.exists()}


def put_back(folder, files):
    """As if they had never been away."""
    shutil.rmtree(folder)
    folder.mkdir()
    for path, content in files.items():
        path.write_bytes(content)
    state = StateFile(folder)
    state.save(state.load())


async def killed_in_a_merge(folder, batches):
    """Gives the files as they are when the database has been written but not committed, and the payloads."""
    files, add = {}, Database.add

    def spilling(database, rows, notes):
        # With no cache, SQLite writes pages to the file before the commit.
        database._connection.execute("PRAGMA cache_size = 1")
        add(database, rows, notes)
        files.update(files_of(folder) if rows else {})

    with patch.object(Database, "add", spilling):
        sent, _ = await run(folder, batches)
    return files, sent


async def stage(folder, scene):
    """Gives the files that the scene leaves, and every record that was published."""
    before, files = [], {}
    if scene == "upgraded":
        shutil.copytree(RELEASED, folder, ignore=shutil.ignore_patterns("captures"))
        before = held(folder)
    batches = [[period(n), period(n + 1), *(others(n) if n % 20 == 0 else ())] for n in range(0, 60, 2)]
    # The earlier half is in the database, mostly in bundles. A kill leaves the later half in the tail.
    before += (await run(folder, [[period(n, padding=FULL_SIZE) for n in range(-80, 0)], *batches[:15]]))[0]
    if scene == "killed in a merge":
        files, sent = await killed_in_a_merge(folder, batches[15:])
        return files, before + sent
    sent, _ = await run(folder, batches[15:], lambda: files.update(files_of(folder)))
    if scene in ("stopped", "upgraded"):
        files = files_of(folder)
    return files, before + sent


def damage(chance, folder):
    """Gives the kind of damage, and the file's name."""
    files = [path for path in sorted(folder.iterdir()) if path.stat().st_size]
    [path] = chance.choices(files, [4 if path.name.endswith(("sqlite", "-tail")) else 1 for path in files])
    content = bytearray(path.read_bytes())
    # Most of a small file is padding, so aim at what is not, and often at the headers and the schema.
    used = [at for at in chance.choices(range(len(content)), k=200) if content[at]] or [0]
    at = chance.choice([used[0]] * 8 + [chance.randrange(100), chance.randrange(min(4096, len(content)))])
    kind = chance.choice(["flip"] * 6 + ["cut", "zeroed sector", "garbled sector", "deleted"])
    if kind == "flip":
        content[at] ^= 1 << chance.randrange(8)
    elif kind == "cut":
        del content[chance.choice([0, at, at // 4096 * 4096]) :]
    else:
        size = chance.choice([512, 4096])
        at -= at % size
        size = len(content[at : at + size])
        content[at : at + size] = bytes(size) if kind == "zeroed sector" else chance.randbytes(size)
    path.write_bytes(content)
    if kind == "deleted":
        path.unlink()
    return kind, path.name


def identity(payload):
    record = json.loads(payload)
    return record["journal_id"], record["circuit"], record["type"], record["seq"]


async def trial(folder, scene, files, published, seed):
    """Gives a word for the outcome, and raises AssertionError for one that must not be."""
    put_back(folder, files)
    if scene == "power cut":
        Witness(folder).path.unlink()
    kind, name = damage(random.Random(seed), folder)
    with suppress(Failure):
        if (folder / "journal.sqlite").exists():
            # On a copy, since even a reader may rebuild the index of the log.
            copy = shutil.copytree(folder, folder.with_name("copy"), dirs_exist_ok=True)
            try:
                assert set(held(copy)) <= set(published), "a reader gave an altered record"
            finally:
                shutil.rmtree(copy)

    idle = Result("power", "main", 2e9, 2e9 + 1, (), {})
    sent, problems = await run(folder, [[idle, *others(99)]])
    kept, total = set(held(folder)), StateFile(folder).load().energy.get("main", {}).get("energy_forward")
    # A state that is sound, but was written to, cannot be told from one that was put back.
    assert set(problems) <= {"journal_corrupt", "journal_restored" if name == "journal.state" else ""}, (
        problems
    )
    assert set(sent) <= kept, "it does not store"
    assert kept <= {*published, *sent}, "an altered record"
    assert not {*map(identity, sent)} & {*map(identity, published)}, "an identity was used again"
    assert not (faults := verify_folder(folder).faults), faults
    assert (await run(folder, [[idle]]))[1] == (), "it has not healed"

    lost, last = set(published) - kept, period(59)["energy_forward"]
    if scene == "power cut" and name.endswith("-tail") and kind != "deleted" and lost and not problems:
        # Nothing on the disk tells this from a power cut that came earlier.
        return "a shorter tail after a power cut, unnoticed"
    assert problems or not lost, "records were lost, unreported"
    assert total == last or (problems and identity(sent[0])[0] != identity(published[-1])[0]), "went back"
    assert total == last or scene == "power cut", "totals were lost"
    if kind == "flip":
        assert len(lost) <= 35, f"one bit cost {len(lost)} records, which is more than a bundle holds"
    return "reported, records lost" if lost else "reported, all kept" if problems else "harmless"


def fuzz(root, seeds):
    """Gives the count of each outcome, and a line for each failure."""

    async def trials():
        outcomes, failures = Counter(), []
        staged = {scene: await stage(root / scene, scene) for scene in SCENES}
        for seed in seeds:
            scene = SCENES[seed % len(SCENES)]
            try:
                outcomes[await trial(root / scene, scene, *staged[scene], seed)] += 1
            except Exception as error:
                failures.append(f"seed {seed}, {scene}: {error!r}")
        return outcomes, failures

    return asyncio.run(trials())
