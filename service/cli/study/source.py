"""The options of a study that reads either a recording or the journal."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.progress import progress
from service.cli.recording import RecordingOptions
from service.errors import InputError
from service.times import parse_range

if TYPE_CHECKING:
    from service.studies.inputs import Harmonics

SourceArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="A recording. Without one, the journal.", show_default=False),
]
FlaggedOption = Annotated[bool, typer.Option("--keep-flagged", help="Use flagged records too.")]


@contextmanager
def harmonics(
    file: Path | None,
    how: RecordingOptions,
    start: str | None,
    end: str | None,
    circuits: Collection[str] = (),
    keep_flagged: bool = False,
) -> Iterator[Harmonics]:
    """The records of `circuits` (or of all), to be read once inside the block, under a progress bar."""
    from service.studies.inputs import STEPS, Harmonics, from_journal, from_recording, journal_frequency

    if file is None and how.given:
        raise InputError(f"{', '.join(how.given)}: only for a recording, and no FILE is given")
    if file is not None and (start is not None or end is not None):
        raise InputError("--from and --to are for the journal; a recording is taken whole")
    with progress(STEPS, label="Reading" if file is None else "Measuring") as advance_to:
        if file is None:
            since, until = parse_range(start, end)
            records = from_journal(how.config, circuits, since, until, advance_to)
            hertz = journal_frequency(how.config, since)
        else:
            analysis = how.open(file)
            records, hertz = from_recording(analysis, circuits, advance_to), analysis.plan.nominal_frequency
        yield Harmonics(records, keep_flagged, hertz)
