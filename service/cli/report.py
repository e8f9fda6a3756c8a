"""`pqmeter report`."""

from __future__ import annotations

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import opened, write_out
from service.cli.options import ConfigOption, JsonOption, option
from service.cli.progress import progress
from service.cli.times import FromOption, ToOption, load_with_zone
from service.errors import InputError
from service.options import check_frequency, check_positive, parse_wiring
from service.times import describe_range, parse_range, show_time

if TYPE_CHECKING:
    from service.config import CircuitConfig, Config
    from service.metering.ride_through import CurveFile
    from service.reports.model import Report


def report(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[RECORDS.jsonl]", help="Without it, the journal.", show_default=False),
    ] = None,
    limits: Annotated[
        str | None, option("--limits", "NAME_OR_FILE", "A built-in limit set, or a TOML file.")
    ] = None,
    voltage: Annotated[
        float | None, option("--voltage", "V", "Nominal: to neutral, or between lines on 3p3w.")
    ] = None,
    config_file: ConfigOption = None,
    circuit: Annotated[
        str | None, option("--circuit", "NAME", "The circuit, where there are several.")
    ] = None,
    meter: Annotated[str | None, option("--meter", "ID", "The meter, where there are several.")] = None,
    start: FromOption = None,
    end: ToOption = None,
    wiring: Annotated[
        str | None, option("--wiring", "W", "3p4w, 3p3w, 2p3w or 1p2w; else from the records.")
    ] = None,
    frequency: Annotated[
        float | None, option("--frequency", "50|60", "Nominal frequency; else from the records.")
    ] = None,
    demand_current: Annotated[
        float | None, option("--demand-current", "A", "IEEE 519's maximum demand current IL.")
    ] = None,
    isc_il: Annotated[float | None, option("--isc-il", "RATIO", "Short-circuit current over IL.")] = None,
    generator: Annotated[bool, typer.Option("--generator", help="Use IEEE 519's strictest row.")] = False,
    rated_current: Annotated[
        float | None, option("--rated-current", "A", "The inverter's rated current.")
    ] = None,
    min_load: Annotated[
        float | None,
        option("--min-load", "VA", "Judge the power factor above this S. [default: 10 % of the highest]"),
    ] = None,
    min_values: Annotated[
        int | None,
        option("--min-values", "N", "The fewest 10-minute values that decide a check. [default: 908]"),
    ] = None,
    group: Annotated[
        str | None, option("--group", "A|B", "The tariff group: PRODIST's power factor binds only A.")
    ] = None,
    amount: Annotated[
        str | None, option("--charge", "AMOUNT", "The charge for the use of the system, for compensation.")
    ] = None,
    read_on: Annotated[
        bool, typer.Option("--read-on", help="Read past a week's end until it has 1,008 valid readings.")
    ] = False,
    one_period: Annotated[
        bool, typer.Option("--one-period", help="Judge several weeks as one, and not week by week.")
    ] = False,
    curve: Annotated[
        str | None, option("--curve", "NAME_OR_FILE", "The ride-through curve to draw with the events.")
    ] = None,
    language: Annotated[str, option("--language", "en|pt-BR", "The report's language. [default: en]")] = "en",
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "An IANA name, in place of meter.timezone.")
    ] = None,
    site: Annotated[str | None, option("--site", "TEXT", "The site's name, for the heading.")] = None,
    author: Annotated[str | None, option("--author", "TEXT", "Who made the report.")] = None,
    as_json: JsonOption = False,
    html: Annotated[Path | None, option("--html", "FILE", "Also write a self-contained page.")] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Also draw the plots; needs the extra `plots`.")
    ] = None,
) -> None:
    """Judge 10-minute records against a set of limits, week by week. Exits with 1 unless they pass."""
    from service.journal.reader import Reader
    from service.plots import check_target
    from service.record_files import name_of
    from service.reports.language import LANGUAGE, find_language
    from service.reports.limit_sets import built_in, load_limits
    from service.reports.quantities import REQUIRED, Inputs
    from service.reports.sources import Collector
    from service.reports.weeks import READ_ON, assess_range

    if limits is None:
        raise InputError(f"give --limits: a TOML file, or one of {', '.join(built_in())}")
    LANGUAGE.set(find_language(language))
    name, limit_set = load_limits(limits)
    charge = None if amount is None else parse_charge(amount)
    check_positive(
        voltage=voltage,
        demand_current=demand_current,
        isc_il=isc_il,
        rated_current=rated_current,
        min_values=min_values,
        min_load=min_load or None,
        charge=charge or None,
    )
    if group is not None and group.upper() not in ("A", "B"):
        raise InputError(f"--group should be A or B, not {group!r}")
    if charge is not None and not any(table.compensation for table in limit_set.table):
        raise InputError(f"{name} has no compensation, so --charge has no use")
    check_frequency(frequency)
    wired = parse_wiring(wiring)
    _check_outputs({"--html": html, "--plot": plot}, (file, config_file, Path(limits), Path(curve or limits)))
    check_target(plot)
    config = load_with_zone(config_file, timezone=timezone)
    since, until = parse_range(start, end)

    collector = Collector(meter, circuit, since, until + READ_ON if until and read_on else until)
    with progress(file.stat().st_size if file and file.is_file() else None, label="Reading") as advance_to:
        if file is None:
            collector.read_journal(Reader(config.meter.data_dir), config.circuits, advance_to)
        else:
            collector.read_file(file, advance_to)
    stream = collector.stream()
    if not any(time < (until or math.inf) for time in stream.starts) and (
        asked := describe_range(since, until)
    ):
        held = "them from {} to {}".format(*map(show_time, collector.held)) if collector.held else "none"
        raise InputError(f"there are no 10-minute records{asked}; {file or 'the journal'} has {held}")

    # A file may come from any meter, so only a configuration that was named describes it.
    described = config_file is not None or file is None
    configured = config.circuits.get(stream.circuit or next(iter(config.circuits), "")) if described else None
    inputs = Inputs(
        voltage=voltage or _nominal_voltage(config, configured, file),
        wiring=wired or (configured.wiring if configured else None),
        frequency=frequency or config.meter.nominal_frequency,
        demand_current=demand_current,
        rated_current=rated_current,
        isc_il=isc_il,
        generator=generator,
        min_load=min_load,
        min_values=min_values or REQUIRED,
        group=group and group.upper(),
        charge=charge,
        curve=_curve(curve, config if described else None),
        read_on=read_on,
        one_period=one_period,
    )
    result = assess_range(stream, name, limit_set, inputs, collector.notes, until or math.inf)
    _write(replace(result, site=name_of(site), author=name_of(author)), as_json, html, plot)
    if result.verdict != "pass":
        raise typer.Exit(1)


def parse_charge(text: str) -> float:
    """As a bill has it, in either language."""
    text = text.strip()
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        whole, rest = re.split("[.,]", text)
        raise InputError(f"--charge {text} is ambiguous: write {whole}{rest} or {whole}.{rest}0")
    for thousands, point in (",.", ".,"):
        if re.fullmatch(rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)([{point}]\d+)?", text):
            return float(text.replace(thousands, "").replace(point, "."))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--charge should be an amount such as 1830.50 or 1.830,50, not {text!r}") from None


def _check_outputs(outputs: dict[str, Path | None], inputs: tuple[Path | None, ...]) -> None:
    from service.journal.layout import DATABASE

    taken = {path.resolve() for path in inputs if path}
    for flag, path in outputs.items():
        if path is not None:
            if path.resolve() in taken or path.resolve().name.startswith(DATABASE):
                raise InputError(f"{flag} {path} would overwrite a file that the report uses")
            taken.add(path.resolve())


def _curve(named: str | None, config: Config | None) -> CurveFile | None:
    from service.metering.ride_through import configured_curve, read_curve

    if named is not None:
        return read_curve(named)
    # A file that has gone since the meter took it must not keep the report from being made.
    with suppress(InputError):
        return configured_curve(config) if config else None
    return None


def _nominal_voltage(config: Config, circuit: CircuitConfig | None, file: Path | None) -> float:
    if circuit and circuit.nominal_voltage:
        return circuit.nominal_voltage
    if file is None and config.source.driver == "simulator":
        from service.sources.simulator import NOMINAL_VOLTAGE, nominal_voltage

        return nominal_voltage(circuit) if circuit else NOMINAL_VOLTAGE
    raise InputError(
        "give --voltage, the nominal voltage: to neutral, or between lines on 3p3w; "
        "or a --config that sets the circuit's nominal_voltage"
    )


def _write(result: Report, as_json: bool, html: Path | None, plot: Path | None) -> None:
    from service.reports.assessment import as_document
    from service.reports.table import render_table

    if html is not None:
        from service.reports.html import render_html

        with opened(html) as page:
            page.write(render_html(result))
    if plot is not None:
        from service.reports.html import save_plots

        save_plots(result, plot)
    text = json.dumps(as_document(result), allow_nan=False) + "\n" if as_json else render_table(result)
    write_out(text.encode())
