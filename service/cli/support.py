"""`check --support`: the check runs in a child process, so even a crash in NI's library is gathered."""

from __future__ import annotations

import faulthandler
import os
import select
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from service.cli.execute import exit_status
from service.commissioning.support import write_archive
from service.errors import InputError

PATIENCE = 180.0
_LAST_WORDS = 5.0
_TRANSCRIPT_BYTES = 1 << 20


def check_for_support(check: Callable[[Path], None], config_file: Path | None, archive: Path) -> int:
    """Run `check` with a folder for its files, write the archive, and give the check's exit status."""
    if archive.suffix.lower() != ".zip":
        raise InputError(f"--support {archive}: the name should end in .zip")
    draft = archive.with_name(f".{archive.name}.{os.getpid()}.part")
    try:
        if archive.is_dir():
            raise InputError(f"cannot write {archive}: it is a folder")
        out = draft.open("xb")
    except OSError as error:
        raise InputError(f"cannot write {archive}: {error.strerror}") from None
    try:
        with out, tempfile.TemporaryDirectory(prefix="pqmeter-") as name:
            folder = Path(name)
            code, transcript = _watch(lambda: check(folder))
            ending = f"exit status {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
            (folder / "check.txt").write_bytes(transcript + f"\nThe check ended with {ending}.\n".encode())
            write_archive(out, config_file, folder)
        draft.replace(archive)
    finally:
        draft.unlink(missing_ok=True)
    if code < 0:
        print(f"pqmeter: the check ended with {ending}", file=sys.stderr)
    print(f"Wrote {archive}. It has no passwords or tokens, but names hosts and channels.", file=sys.stderr)
    return code if code >= 0 else 1


def _watch(job: Callable[[], None]) -> tuple[int, bytes]:
    """The child's exit code, and what it printed, which is passed on as it comes."""
    pipes = {number: os.pipe() for number in (1, 2)}
    # No thread runs yet, and no driver is loaded, so a fork is safe.
    if (child := os.fork()) == 0:
        for number, (_, inlet) in pipes.items():
            os.dup2(inlet, number)
        _work(job)
    # Ctrl-C ends the child, and what it got to is still gathered.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    outlets = {outlet: number for number, (outlet, _) in pipes.items()}
    # On the first signal, faulthandler shows where each thread hangs.
    began, endings = time.monotonic(), [(PATIENCE, signal.SIGABRT), (PATIENCE + _LAST_WORDS, signal.SIGKILL)]
    transcript, code = bytearray(), None
    while (ready := select.select(list(outlets), [], [], 0.1 if code is None else 0)[0]) or code is None:
        for outlet in ready:
            text = os.read(outlet, 65536)
            transcript += text
            del transcript[:-_TRANSCRIPT_BYTES]
            with suppress(OSError):
                os.write(outlets[outlet], text)
        if code is None:
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                code = os.waitstatus_to_exitcode(status)
            elif endings and time.monotonic() - began > endings[0][0]:
                transcript += b"\nThe check hangs, and is ended.\n"
                os.kill(child, endings.pop(0)[1])
    for pipe in pipes.values():
        for end in pipe:
            os.close(end)
    return code, bytes(transcript)


def _work(job: Callable[[], None]) -> NoReturn:
    status = 130
    try:
        faulthandler.enable()
        status = exit_status(job)
        sys.stdout.flush()
    finally:
        os._exit(status)
