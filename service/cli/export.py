"""`pqmeter export`."""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import opened
from service.cli.options import ConfigOption, DecimalCommaOption, option
from service.cli.progress import progress
from service.cli.times import FromOption, ToOption, load_with_zone
from service.errors import InputError
from service.times import parse_range

if TYPE_CHECKING:
    from service.export.pqdif.file import PqdifExport

_FORMATS = {"csv": "CSV", "jsonl": "JSON Lines", "pqdif": "PQDIF"}
_SUFFIXES = {".jsonl": "jsonl", ".pqd": "pqdif", ".pqdif": "pqdif"}


def export(
    config_file: ConfigOption = None,
    circuits: Annotated[
        list[str] | None, option("--circuit", "NAME", "Only this circuit; repeatable.")
    ] = None,
    record_type: Annotated[
        str,
        typer.Option(
            "--type",
            metavar="TYPE",
            help="power, harmonics, interval, profile, event, diagnosis, "
            "dc, signal, yield, yield_profile or audit.",
        ),
    ] = "power",
    start: FromOption = None,
    end: ToOption = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|jsonl|pqdif",
            help="csv, unless the output's name ends in .jsonl or .pqd.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Short for --format jsonl.")] = False,
    decimal_comma: DecimalCommaOption = False,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write here, not to standard output. A folder for --capture.", readable=False
        ),
    ] = None,
    capture: Annotated[
        str | None,
        typer.Option(metavar="NAME_OR_EVENT_ID", help="Fetch saved waveforms as COMTRADE, not records."),
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Only these, such as p,thd_*,subgroup_v_a_5.", show_default=False),
    ] = None,
    span: Annotated[
        str | None, typer.Option(metavar="10min|2h", help="Only these intervals; implies --type interval.")
    ] = None,
    context: typer.Context = None,  # type: ignore[assignment]
) -> None:
    """Write stored records as CSV, JSON Lines or PQDIF, or fetch a waveform capture."""
    from service.export.fields import FieldChoice
    from service.export.selection import Selection, none_in_range
    from service.export.spreadsheet import layout_of, write_csv
    from service.journal.layout import DATABASE
    from service.journal.reader import Reader

    if capture is not None:
        if record_type != "power" or any((circuits, start, end, form, as_json, decimal_comma, fields, span)):
            raise InputError("--capture goes only with --config and --output")
        _fetch(config_file, capture, output)
        return

    output = None if output == Path("-") else output
    form = _format(form, as_json, output)
    if form != "csv" and decimal_comma:
        raise InputError(f"--decimal-comma is for CSV, not {_FORMATS[form]}")
    if form == "pqdif" and fields:
        raise InputError("--fields is for CSV and JSON Lines, not PQDIF")
    config = load_with_zone(config_file)
    since, until = parse_range(start, end)
    if output is not None and output.resolve().name.startswith(DATABASE):
        raise InputError(f"--output {output} is named like a journal's file; choose another name")
    given = context and context.get_parameter_source("record_type")
    if form == "pqdif":
        from service.export.pqdif.file import PqdifExport

        chosen = given.name != "DEFAULT" if given else record_type != "power"
        job = PqdifExport(config, circuits or (), record_type if chosen else None, since, until, span)
        _write_pqdif(job, output, config.meter.id)
        return

    reader = Reader(config.meter.data_dir)
    if span is not None and given and given.name == "DEFAULT":
        record_type = "interval"
    selection = Selection(reader, record_type, circuits or (), since, until, config.points, span)
    first = next(iter(selection), None)
    choice = FieldChoice(fields, record_type, json.loads(first.payload) if first else ()) if fields else None

    with suppress(BrokenPipeError), opened(output) as out:
        if first is None:
            whose = f" of {', '.join(circuits)}" if circuits else ""
            what = f"{span} {record_type}" if span else record_type
            message = none_in_range(f"{what} records{whose}", since, until, selection.stored_times())
            if not selection.circuits and (types := selection.stored_types()):
                message += f" of that type. Choose another with --type: {', '.join(types)}"
            print(f"pqmeter: {message}", file=sys.stderr)
            return
        # Rows that scroll past on the terminal would tear the bar.
        with progress(1, label="Exporting", wanted=not out.isatty()) as advance_to:

            def payloads(low: float, high: float) -> Iterator[bytes]:
                entries = selection.reporting(lambda done: advance_to(low + (high - low) * done))
                return (choice.cut(entry.payload) if choice else entry.payload for entry in entries)

            if form == "jsonl":
                out.buffer.writelines(line + b"\n" for line in payloads(0, 1))
            else:
                layout = layout_of(payloads(0, 1 / 3))
                write_csv(payloads(1 / 3, 1), layout, out, decimal_comma=decimal_comma)


def _fetch(config_file: Path | None, capture: str, folder: Path | None) -> None:
    from service.export.captures import fetch

    if folder == Path("-"):
        raise InputError("a capture is two files, so --output must be a folder")
    for path in fetch(load_with_zone(config_file).meter.data_dir, capture, folder or Path()):
        print(path)


def _write_pqdif(job: "PqdifExport", output: Path | None, meter: str) -> None:
    with suppress(BrokenPipeError), opened(output) as out:
        if out.isatty():
            raise InputError("PQDIF is not text; give --output FILE.pqd")
        with progress(1, label="Exporting") as advance_to:
            note = job.write(out.buffer, output.name if output else f"{meter}.pqd", advance_to)
        if note:
            print(f"pqmeter: {note}", file=sys.stderr)


def _format(form: str | None, as_json: bool, output: Path | None) -> str:
    if form is None:
        return "jsonl" if as_json else _SUFFIXES.get(output.suffix.lower() if output else "", "csv")
    if (form := form.lower()) not in _FORMATS:
        raise InputError(f"there is no format {form!r}; choose from: {', '.join(_FORMATS)}")
    if as_json and form != "jsonl":
        raise InputError(f"--json contradicts --format {form}")
    return form
