"""What `pqmeter analyze` writes to files: CSV and the figure."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import opened
from service.cli.options import option
from service.cli.progress import progress
from service.errors import InputError

if TYPE_CHECKING:
    from dsp import Result
    from service.export.fields import FieldChoice
    from service.recordings.analysis import Analysis

CsvOption = Annotated[bool, typer.Option("--csv", help="Records of one type as CSV, not a table.")]
OutputOption = Annotated[Path | None, option("--output", "FILE.csv", "Write the CSV here.")]
TypeOption = Annotated[
    str | None, option("--type", "TYPE", "For CSV: power (the default), summary, harmonics, event...")
]
FieldsOption = Annotated[
    list[str] | None, option("--fields", "LIST", "For CSV: only these, such as p,thd_*.")
]

_TYPES = (
    *("power", "summary", "harmonics", "interval", "profile", "event", "diagnosis"),
    *("dc", "signal", "yield", "yield_profile"),
)


@dataclass(frozen=True, slots=True)
class CsvOutput:
    path: Path | None
    type: str
    fields: "FieldChoice | None"
    decimal_comma: bool

    def write(self, results: Iterable["Result"], meter: str) -> None:
        from tempfile import TemporaryFile

        from service.core.records import Recorder, encode
        from service.export.spreadsheet import layout_of, write_csv
        from service.times import is_date

        recorder, dated = Recorder(meter), True
        # The header needs every record's keys, so the records wait on disk.
        with opened(self.path) as out, TemporaryFile() as waiting:
            for result in results:
                if result.type == self.type:
                    payload = encode(recorder.record(result))
                    waiting.write((self.fields.cut(payload) if self.fields else payload) + b"\n")
                    dated &= is_date(result.start)
            if not waiting.tell():
                typer.echo(f"pqmeter: the recording gave no {self.type} records", err=True)
                return
            waiting.seek(0)
            layout = layout_of(waiting)
            waiting.seek(0)
            write_csv(waiting, layout, out, decimal_comma=self.decimal_comma, dated=dated)


def csv_output(
    wanted: bool,
    path: Path | None,
    record_type: str | None,
    fields: Sequence[str] | None,
    decimal_comma: bool,
    as_json: bool,
) -> CsvOutput | None:
    """The options, checked. None if they ask for no CSV."""
    if not wanted and path is None:
        if record_type or fields or decimal_comma:
            raise InputError(
                "--type, --fields and --decimal-comma are for CSV; add --csv or --output FILE.csv"
            )
        return None
    from service.export.fields import FieldChoice

    if as_json:
        raise InputError("--csv and --output write CSV, so they do not go with --json")
    path = None if path == Path("-") else path
    if path and not wanted and path.suffix.lower() != ".csv":
        raise InputError(
            f"--output {path}: the name should end in .csv; add --csv to write CSV under any name"
        )
    record_type = record_type or "power"
    if record_type not in _TYPES:
        raise InputError(f"there is no --type {record_type!r}; choose from: {', '.join(_TYPES)}")
    return CsvOutput(path, record_type, FieldChoice(fields, record_type) if fields else None, decimal_comma)


def check_not_input(output: Path | None, inputs: Sequence[Path]) -> None:
    if output and output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"--output {output} is a file that is being read; choose another name")


class Plot:
    """Sees the results go by, and then draws."""

    def __init__(self, path: Path, analysis: "Analysis") -> None:
        from service.recordings.traces import Findings

        if not analysis.plan.circuits:
            raise InputError("--plot draws circuits, but the configuration has none")
        self._path, self._analysis = path, analysis
        self._findings: list[Findings] = [Findings(circuit) for circuit in analysis.plan.circuits]

    def watching(self, results: Iterable["Result"]) -> Iterator["Result"]:
        from service.recordings.traces import noted

        return noted(results, self._findings)

    def draw(self) -> None:
        from service.recordings.figure import draw
        from service.recordings.traces import trace

        analysis = self._analysis
        with progress(analysis.recording.length, label="Drawing") as advance_to:
            traces = trace(analysis, self._findings, advance_to)
        draw(self._path, analysis.recording.path.name, traces, analysis.offset)
