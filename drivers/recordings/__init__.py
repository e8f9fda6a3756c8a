"""Recordings as they come from relays, recorders, oscilloscopes and spreadsheets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from drivers.recordings.decoding import decode
from drivers.recordings.progress import OnProgress, reporting_to
from drivers.recordings.recording import Recording, unreadable
from drivers.recordings.signatures import OTHER_KINDS, PQDIF, ZIP, is_cev, is_lvm, is_matlab
from drivers.source import SourceError

__all__ = ["Recording", "open_recording"]


def open_recording(
    path: Path | Sequence[Path],
    rate: float | None = None,
    on_progress: OnProgress | None = None,
    observation: int | None = None,
) -> Recording:
    """Find a file's channels, rate and gaps. `rate`, in hertz, overrules the file's own.

    Several paths are the files of one capture, which are joined by time.
    `observation` chooses among a PQDIF file's waveforms; by default the first is read.
    Any problem, here or while the blocks are read, is a `SourceError`.
    """
    if rate is not None and not 1e-6 <= rate <= 1e10:
        raise SourceError(f"--rate must be a sample rate in hertz, above 0; it is {rate:g}.")
    first, *others = [path] if isinstance(path, Path) else path
    with reporting_to(on_progress):
        # A pattern such as `fault.*` names both halves of a COMTRADE record, which is one recording.
        parts = {_identity(each): _open(each, rate, observation, 1) for each in (first, *others)}
    if len(parts) == 1:
        return parts[_identity(first)]
    from drivers.recordings.joined import JoinedRecording

    return JoinedRecording(list(parts.values()))


def _identity(path: Path) -> Path:
    is_half = path.suffix.lower() in (".cfg", ".dat", ".hdr", ".inf")
    return (path.with_suffix(".cfg") if is_half else path).absolute()


def _open(path: Path, rate: float | None, observation: int | None, archives: int) -> Recording:
    """`archives` is how many may yet be opened, one inside another."""
    try:
        if path.exists() and not path.is_file():
            raise SourceError(f"{path}: a folder, pipe or device, not a file. Name the recording itself.")
        with path.open("rb") as file:
            head = file.read(4096)
        if path.suffix.lower() == ".dat":
            from drivers.recordings.comtrade.files import check_not_alone

            check_not_alone(path, head, rate)
        if head.startswith(PQDIF):
            from drivers.recordings.pqdif.reader import PqdifRecording

            return PqdifRecording(path, rate, observation)
        if head.startswith(ZIP):
            from drivers.recordings.archive import is_workbook, open_archive

            if not is_workbook(path):
                if not archives:
                    raise SourceError(
                        f"{path}: an archive inside another is not opened. Unpack the outer one."
                    )
                return open_archive(path, lambda file: _open(file, rate, observation, archives - 1))
        if observation is not None:
            raise SourceError(f"{path}: only a PQDIF file has observations. Leave out --observation.")
        return _reader(path, head)(path, rate)
    except FileNotFoundError:
        raise SourceError(f"{path}: no such file.") from None
    except OSError as error:
        raise unreadable(path, error) from error


def _reader(path: Path, head: bytes) -> Callable[[Path, float | None], Recording]:
    """A reader is loaded only for its files: the daemon uses one at most."""
    if len(head) < 4096 and not decode(head).strip():
        raise SourceError(f"{path}: the file is empty.")
    if head.startswith(b"TDSm"):
        from drivers.recordings.tdms.reader import TdmsRecording

        return TdmsRecording
    if head.startswith(b"TDSh"):
        raise SourceError(f"{path}: this is a TDMS index, which holds no samples. Name the .tdms file.")
    if head.startswith((b"RIFF", b"RF64", b"BW64")):
        from drivers.recordings.wav import WavRecording

        return WavRecording
    if is_lvm(head):
        from drivers.recordings.lvm import LvmRecording

        return LvmRecording
    if head.startswith(ZIP):
        from drivers.recordings.workbook import open_workbook

        return open_workbook
    if is_matlab(path, head):
        from drivers.recordings.matlab.reader import MatlabRecording

        return MatlabRecording
    if is_cev(path, head):
        from drivers.recordings.cev import CevRecording

        return CevRecording
    for signature, kind in OTHER_KINDS.items():
        if head.startswith(signature):
            raise SourceError(f"{path}: this is {kind}, which cannot be read. Save it as CSV or COMTRADE.")
    from drivers.recordings.comtrade.files import is_comtrade

    if is_comtrade(path, head):
        from drivers.recordings.comtrade.reader import ComtradeRecording

        return ComtradeRecording
    from drivers.recordings.text.reader import TextRecording

    return TextRecording
