"""Backups, their return, and the check of a journal or a backup.

A backup is the journal's database with one more table, `files`, for the state, the tail and the captures.
"""

from __future__ import annotations

import io
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from service.core.files import replace_file, sync
from service.core.streams import Stream
from service.errors import Failure, InputError
from service.journal import folder, layout, reader, rows, tail
from service.journal.layout import DATABASE
from service.journal.state import RESERVE, STATE, State, StateFile, new_id
from service.journal.totals import raise_totals
from service.journal.witness import Witness

_CAPTURES = "captures"
_TAIL = f"{DATABASE}{layout.TAIL}"


@dataclass(slots=True)
class Verdict:
    sound: dict[Stream, int] = field(default_factory=dict)
    unsealed: int = 0
    """Records of format 1 among them, whose text has no checksum."""
    faults: list[str] = field(default_factory=list)


def verify_folder(data_dir: Path) -> Verdict:
    verdict = verify_file(_journal_in(data_dir))
    verdict.faults += _newest_missing(data_dir)
    # A second look, since the meter may have been writing a slot.
    if not any((file := StateFile(data_dir)).load() and not file.damaged for _ in range(2)):
        verdict.faults.append(f"{STATE} is damaged or missing")
    return verdict


def verify_file(path: Path) -> Verdict:
    verdict = Verdict()
    with _noting(verdict, "the file"), closing(reader.connect_read_only(path)) as connection:
        version = _format_of(connection, path)
        with _noting(verdict, "the file's structure"):
            layout.check_schema(connection, version)
            layout.check_pages(connection)
        with _noting(verdict, "the notes"):
            verdict.faults += [f"the note {name!r} is damaged" for name in layout.notes(connection)[1]]
        with _noting(verdict, "the templates"):
            if version > 1 and (odd := layout.odd_templates(connection)):
                verdict.faults.append(f"one of the two copies of {len(odd)} templates is damaged")
        newest = tail.Tail(None)
        with _noting(verdict, "the tail"):
            newest = _tail_of(connection, path)
            verdict.faults += ["the tail is broken, and records may be lost"] * newest.broken
        reached = {}
        for stream, number in sorted(reader.stream_ids(connection).items()):
            with _noting(verdict, "/".join(stream)):
                reached[stream] = _verify_stream(connection, stream, number, verdict)
        for stream, row, _ in newest.rows:
            # A running meter may have moved it to the database meanwhile.
            verdict.sound[stream] = verdict.sound.get(stream, 0) + (row.seq >= reached.get(stream, 0))
        with _noting(verdict, "the backup's files"):
            verdict.faults += [
                f"{name} is damaged" for name, content in _files(connection) if content is None
            ]
    return verdict


def back_up(data_dir: Path, target: Path) -> Verdict:
    """One moment of the journal, even while its meter runs. `target` is replaced only by a whole backup."""
    source = _journal_in(data_dir)
    if target.resolve().parent == data_dir.resolve() and target.name.startswith("journal."):
        raise InputError(f"{target} is named like a journal's file; choose another name")
    if target.exists() and not (target.is_file() and _is_backup(target)):
        raise InputError(f"{target} exists and is not a backup; choose another name")
    with _draft(target) as draft:
        # The state first: one that is behind the records is what a kill leaves, and a start makes up for it.
        kept = [(STATE, _content(data_dir / STATE))]
        with closing(reader.connect_read_only(source)) as journal, closing(sqlite3.connect(draft)) as copy:
            # Until this ends, a running meter keeps its records in the tail.
            journal.execute("BEGIN")
            _format_of(journal, source)
            copy.execute("PRAGMA journal_mode = OFF")
            journal.backup(copy)
            # No further than the frames that are whole, since the meter may be writing the next ones.
            end = tail.of(journal, source).end
            kept.append((_TAIL, (_content(tail.beside(source)) or b"")[:end]))
            journal.rollback()
            copy.execute("PRAGMA journal_mode = OFF")
            copy.execute(layout.FILES)
            captures = sorted((data_dir / _CAPTURES).glob("[!.]*.[cd][fa][gt]"))
            for name, content in _chain(kept, captures):
                if content is not None:
                    row = (name, content, layout.checksum(name, content))
                    copy.execute("INSERT INTO files VALUES (?, ?, ?)", row)
            copy.commit()
        verdict = verify_file(draft)
        verdict.faults += _newest_missing(data_dir)
        _install(draft, target)
    return verdict


def restore(source: Path, data_dir: Path) -> tuple[Verdict, Path | None]:
    """Gives also the name under which the journal that was there is kept."""
    if not source.exists():
        raise InputError(f"there is no file {source}")
    if not (source.is_file() and _is_backup(source)):
        raise InputError(f"{source} is not a whole backup made by pqmeter backup")
    verdict, existed = verify_file(source), data_dir.exists()
    try:
        lock = folder.lock(data_dir)
    except Failure:
        raise InputError(f"a meter is running with the journal in {data_dir}: stop it first") from None
    try:
        with _draft(data_dir / DATABASE) as draft:
            shutil.copyfile(source, draft)
            file = StateFile(data_dir)
            present = file.load()
            saved, newest = _unpack(draft, data_dir)
            state = _restored(saved, present, data_dir, source)
            # The state first, so that wherever this is cut short the next start takes a new journal_id.
            old_state = _content(data_dir / STATE)
            for _ in range(2):  # Each slot.
                file.save(state)
            aside = folder.set_aside(data_dir, "replaced")
            if kept := aside.exists():
                Path(f"{aside}.state").write_bytes(old_state or b"")
            replace_file(data_dir / _TAIL, newest)
            _install(draft, data_dir / DATABASE)
        if existed and os.geteuid() == 0:
            # The meter's own account must be able to write what root restored.
            owner = data_dir.stat()
            for path in (
                data_dir / DATABASE,
                data_dir / _TAIL,
                data_dir / STATE,
                *data_dir.glob(f"{_CAPTURES}*"),
            ):
                for each in (path, *path.glob("*")):
                    os.chown(each, owner.st_uid, owner.st_gid, follow_symlinks=False)
    finally:
        os.close(lock)
    return verdict, aside if kept else None


def _restored(state: State, present: State | None, data_dir: Path, source: Path) -> State:
    """Numbers go on past all that are known here, so a consumer that goes by `seq` alone sees none twice."""
    seqs, before = dict(state.seqs), present.replaced if present and present.replaced else {}
    for known in [each for each in (present, Witness(data_dir).recall()) if each is not None]:
        for stream, seq in known.seqs.items():
            seqs[stream] = max(seqs.get(stream, 0), seq)
        for name, totals in known.energy.items():
            raise_totals(before, name, totals)
    seqs = {stream: seq + RESERVE for stream, seq in seqs.items()}
    last_id = (present.replaced_id or present.journal_id) if present else state.journal_id
    return replace(
        state, journal_id=new_id(), seqs=seqs, restored=source.name, replaced=before, replaced_id=last_id
    )


def _unpack(draft: Path, data_dir: Path) -> tuple[State, bytes]:
    """Take the files out of a backup, which leaves a journal. Gives its state and its tail."""
    state, newest = None, b""
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("PRAGMA secure_delete = OFF")
        for name, content in _files(connection):
            if content is not None and name == STATE:
                state = StateFile(data_dir).parse(content)
            elif content is not None and name == _TAIL:
                newest = content
            elif content is not None and not (path := data_dir / _CAPTURES / Path(name).name).exists():
                path.parent.mkdir(exist_ok=True)
                with _draft(path) as part:
                    part.write_bytes(content)
                    _install(part, path)
        connection.execute("DROP TABLE files")
    return state or State(), newest


def _newest_missing(data_dir: Path) -> list[str]:
    """A tail that has lost its end looks whole."""
    file = StateFile(data_dir)
    if (state := file.load()) is None or state.restored or folder.to_salvage(data_dir):
        return []
    memory = Witness(data_dir).recall()
    expected = (memory if memory and memory.token in file.tokens else state).stored
    # Other damage has been named by the check of the file.
    with suppress(Failure):
        records = reader.Reader(data_dir)
        lost = not state.clean and records.lacks_tail()
        return ["the tail is missing, and records may be lost"] * lost + [
            f"{'/'.join(filter(None, stream))}: the newest records, up to seq {seq}, cannot be read"
            for stream, seq in sorted(expected.items())
            if seq > (span.last if (span := records.held(*stream)) else 0)
        ]
    return []


def _verify_stream(connection: sqlite3.Connection, stream: Stream, number: int, verdict: Verdict) -> int:
    """Gives the `seq` after the last."""
    templates, first = rows.templates_of(connection), 0
    verdict.sound[stream], damaged = 0, []
    # In short reads, since a long one would keep a running meter from writing the database.
    while found := reader.stored_rows(connection, number, first, 256):
        sound = [row for row in found if rows.checked(stream, row, templates)]
        verdict.sound[stream] += len(sound)
        verdict.unsealed += sum(not rows.is_sealed(row) for row in sound)
        damaged += sorted({row.seq for row in found} - {row.seq for row in sound})
        if (block := reader.misfiled(connection, number, sound)) is not None:
            verdict.faults.append(f"{'/'.join(stream)}: the index of times is wrong at block {block}")
        first = found[-1].seq + 1
    if damaged:
        seqs = ", ".join(map(str, damaged[:10])) + (", ..." if len(damaged) > 10 else "")
        verdict.faults.append(f"{'/'.join(stream)}: {len(damaged)} damaged, with seq {seqs}")
    return first


def _format_of(connection: sqlite3.Connection, path: Path) -> int:
    try:
        return layout.format_of(connection, path)
    except sqlite3.OperationalError as error:
        reader.refuse_unfinished(error, path)
        raise


def _tail_of(connection: sqlite3.Connection, path: Path) -> tail.Tail:
    try:
        connection.execute("BEGIN")
        if not _has_files(connection):
            return tail.of(connection, path)
        content = next((content for name, content in _files(connection) if name == _TAIL), None)
        return tail.parse(io.BytesIO(content or b""), layout.notes(connection)[0].get("tail"))
    finally:
        connection.rollback()


def _files(connection: sqlite3.Connection) -> Iterator[tuple[str, bytes | None]]:
    """None for the content of a damaged one."""
    if _has_files(connection):
        query = "SELECT CAST(name AS TEXT), CAST(content AS BLOB), checksum FROM files"
        for name, content, expected in connection.execute(query):
            yield name, content if layout.checksum(name, content or b"") == expected else None


def _has_files(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'files'").fetchall())


def _is_backup(path: Path) -> bool:
    with suppress(*layout.DAMAGE), closing(reader.connect_read_only(path)) as connection:
        return _has_files(connection) and bool(connection.execute("SELECT count(*) FROM streams").fetchall())
    return False


def _chain(kept: list[tuple[str, bytes | None]], captures: list[Path]) -> Iterator[tuple[str, bytes | None]]:
    yield from kept
    for path in captures:
        yield f"{_CAPTURES}/{path.name}", _content(path)


def _content(path: Path) -> bytes | None:
    with suppress(FileNotFoundError):
        return path.read_bytes()
    return None


def _journal_in(data_dir: Path) -> Path:
    if not (path := data_dir / DATABASE).exists():
        raise InputError(f"there is no journal in {data_dir}: has the meter run with it?")
    return path


@contextmanager
def _noting(verdict: Verdict, part: str) -> Iterator[None]:
    try:
        yield
    except layout.DAMAGE as error:
        verdict.faults.append(f"{part}: {error}")


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    try:
        yield draft
    except layout.DAMAGE as error:
        raise Failure(f"cannot make {target}: {error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _install(draft: Path, target: Path) -> None:
    sync(draft)
    draft.replace(target)
    sync(target.parent)
