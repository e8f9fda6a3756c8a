"""`pqmeter energy`."""

from __future__ import annotations

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import opened
from service.cli.options import ConfigOption, JsonOption, option
from service.cli.times import FromOption, ToOption
from service.errors import InputError
from service.times import ZONE, describe_range, find_zone, parse_range

if TYPE_CHECKING:
    from service.config import Config
    from service.energy.ledger import Ledger

_SUFFIXES = (".csv", ".xlsx", ".json")


def energy(
    records: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RECORDS.jsonl]", help="Records as JSON Lines; without it, the journal.", readable=False
        ),
    ] = None,
    config_file: ConfigOption = None,
    by: Annotated[str, typer.Option(metavar="hour|day|month|year", help="What a row is.")] = "day",
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "Such as America/Sao_Paulo; else meter.timezone.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    circuit: Annotated[str | None, option("--circuit", "NAME", "Needed where there are several.")] = None,
    meter: Annotated[str | None, option("--meter", "ID", "Needed where a file has several.")] = None,
    as_json: JsonOption = False,
    output: Annotated[Path | None, option("--output", "FILE", "Write a .csv, .xlsx or .json file.")] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with 1,5 and semicolons, as Excel in Brazil expects.")
    ] = False,
) -> None:
    """Energy, demand and a tariff's posts, by hour, day, month or year."""
    from service.cli.energy_table import render
    from service.config import load_config
    from service.energy.calendar import UNITS
    from service.energy.records_file import read_file
    from service.energy.sheets import as_csv, as_workbook
    from service.energy.statement import statement

    if by not in UNITS:
        raise InputError(f"there is no --by {by!r}; choose from: {', '.join(UNITS)}")
    suffix = output and output.suffix.lower()
    if output and suffix not in _SUFFIXES:
        raise InputError(f"--output {output}: the name should end in one of {', '.join(_SUFFIXES)}")
    if output and records and output.resolve() == records.resolve():
        raise InputError(f"--output {output} would replace the records")
    if decimal_comma and suffix != ".csv":
        raise InputError("--decimal-comma goes with --output FILE.csv")
    if meter and not records:
        raise InputError("--meter goes with a file of records; a journal is of one meter")
    config = load_config(config_file, demonstration=True)
    try:
        zone = config.meter.zone if timezone is None else find_zone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    ZONE.set(zone)
    since, until = parse_range(start, end)
    ledger, notes = (
        (read_file(records, meter, circuit), []) if records else _stored(config, circuit, since, until)
    )
    result = statement(ledger, by, zone, since, until, config.tariff)
    result["notes"] += notes
    if not result["unplaced"] and all(row["forward"] is None for row in result["rows"]):
        result["notes"].append(f"No energy of {ledger.circuit} is recorded{describe_range(since, until)}.")

    def as_text() -> bytes:
        return json.dumps(result, allow_nan=False).encode() + b"\n"

    if output:
        if suffix == ".csv":
            content = as_csv(result, decimal_comma=decimal_comma)
        else:
            content = as_workbook(result) if suffix == ".xlsx" else as_text()
        with opened(output) as out:
            out.buffer.write(content)
        print(*result["notes"], f"Wrote {output}", sep="\n", file=sys.stderr)
    if as_json or not output:
        with suppress(BrokenPipeError), opened(None) as out:
            out.buffer.write(as_text() if as_json else render(result).encode())


def _stored(
    config: Config, circuit: str | None, since: float | None, until: float | None
) -> tuple[Ledger, list[str]]:
    from service.energy.journal import TYPES, former_names, read_journal
    from service.energy.records_file import choose
    from service.journal.history import History

    history = History(config.meter.data_dir)
    stored = {name for name, type in history.streams() if type in TYPES}
    # A circuit that was renamed or removed can be asked for, but does not make the choice ambiguous.
    names = stored | set(config.circuits) if circuit else stored & set(config.circuits) or stored
    chosen = choose("circuit", circuit, names or set(config.circuits))
    ledger = read_journal(history, config.meter.id, str(chosen), since, until)
    return ledger, former_names(history, config.journal.renamed, str(chosen), since, until)
