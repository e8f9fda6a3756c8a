"""`pqmeter energy`."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import opened, write_out
from service.cli.options import ConfigOption, DecimalCommaOption, JsonOption, option
from service.cli.times import FromOption, ToOption, load_with_zone
from service.errors import InputError
from service.times import ZONE, describe_range, parse_range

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
    circuit: Annotated[
        str | None, option("--circuit", "NAME", "Which circuit, or an inverter or a string.")
    ] = None,
    meter: Annotated[str | None, option("--meter", "ID", "Needed where a file has several.")] = None,
    as_json: JsonOption = False,
    output: Annotated[Path | None, option("--output", "FILE", "Write a .csv, .xlsx or .json file.")] = None,
    decimal_comma: DecimalCommaOption = False,
) -> None:
    """Energy, demand, a tariff's posts and inverters' yield, by hour, day, month or year."""
    from service.cli.energy_table import render
    from service.energy.calendar import UNITS
    from service.energy.records_file import read_file
    from service.energy.sheets import as_csv, as_workbook
    from service.energy.statement import has_energy, statement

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
    config = load_with_zone(config_file, timezone=timezone)
    since, until = parse_range(start, end)
    feeds = {name: inverter.circuit for name, inverter in config.inverters.items()}
    if records:
        # A file may come from any meter, so only a configuration that was named describes it.
        ledger = read_file(records, meter, circuit, feeds if config_file else {})
    else:
        ledger = _stored(config, circuit, feeds, since, until)
    result = statement(ledger, by, ZONE.get(), since, until, config.tariff)
    if not (result["unplaced"] or has_energy(result)):
        result["notes"].append(f"No energy of {ledger.circuit} is recorded{describe_range(since, until)}.")
        if not records and (until is None or until > time.time()):
            result["notes"].append("A running meter stores its energy at the end of each five minutes.")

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
        write_out(as_text() if as_json else render(result).encode())


def _stored(
    config: Config, circuit: str | None, feeds: dict[str, str], since: float | None, until: float | None
) -> Ledger:
    from service.energy.journal import TYPES, stored_ledger
    from service.energy.records_file import choose_with_inverters
    from service.energy.yields import TYPE
    from service.journal.history import History

    history = History(config.meter.data_dir)
    streams = list(history.streams())
    stored = {name for name, type in streams if type in TYPES}
    # What was renamed or removed can be asked for, but does not make the choice ambiguous.
    usual = set(config.circuits or config.strings)
    names = stored | usual if circuit else stored & usual or stored - set(config.strings) or usual
    inverters = {name for name, type in streams if type == TYPE}
    if not (names or inverters):
        raise InputError("this meter has no circuit and no string, and so no energy")
    chosen, shown = choose_with_inverters(circuit, names, inverters | (feeds.keys() & {circuit}), feeds)
    return stored_ledger(history, config, str(chosen), shown, since, until)
