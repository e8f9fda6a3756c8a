"""pqmeter analyze: the meter's engine over a recording."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.analyze_output import (
    CsvOption,
    CsvOutput,
    FieldsOption,
    OutputOption,
    Plot,
    TypeOption,
    check_not_input,
    csv_output,
)
from service.cli.options import ConfigOption, DecimalCommaOption, option
from service.cli.recording import (
    ChannelOption,
    FilesArgument,
    FrequencyOption,
    ObservationOption,
    RateOption,
    VoltageOption,
    WiringOption,
    recording_options,
)
from service.cli.study.output import PlotOption
from service.options import parse_mode

if TYPE_CHECKING:
    from dsp import Circuit, Mode, Result, Solar
    from service.recordings.analysis import Analysis


def analyze(
    file: FilesArgument,
    config_file: ConfigOption = None,
    channel: ChannelOption = None,
    wiring: WiringOption = None,
    rate: RateOption = None,
    frequency: FrequencyOption = None,
    voltage: VoltageOption = None,
    rotation: Annotated[
        str | None, option("--rotation", "abc|acb", "The order that counts as the positive sequence.")
    ] = None,
    mode: Annotated[str, option("--mode", "MO01|MO02", "MO02 gives four times the records.")] = "MO01",
    triggers: Annotated[
        bool,
        typer.Option(
            "--triggers", help="Also find transients, current steps, frequency events and phase jumps."
        ),
    ] = False,
    ride_through: Annotated[
        str | None,
        option("--ride-through", "CURVE", "Judge events by ieee1547-ii, ieee1547-iii, itic or a file."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Every record as JSON Lines, not a table.")] = False,
    observation: ObservationOption = None,
    start: Annotated[
        float | None, option("--from", "S", "Start this many seconds after the first sample.")
    ] = None,
    end: Annotated[float | None, option("--to", "S", "End this many seconds after the first sample.")] = None,
    plot_file: PlotOption = None,
    as_csv: CsvOption = False,
    output: OutputOption = None,
    record_type: TypeOption = None,
    fields: FieldsOption = None,
    decimal_comma: DecimalCommaOption = False,
) -> None:
    """Measure a recording: power, distortion, energy and events.

    Whatever is not given is taken from the file where it is unambiguous, and stated on standard error.
    """
    from service.plots import check_target
    from service.recordings.stretch import Stretch

    parsed_mode, stretch = parse_mode(mode), Stretch(start, end)
    csv = csv_output(as_csv, output, record_type, fields, decimal_comma, as_json)
    check_not_input(output, file)
    check_target(plot_file)
    how = recording_options(config_file, channel, wiring, rate, frequency, voltage, rotation)
    if triggers:
        how = replace(how, config=how.config.with_triggers())
    if ride_through is not None:
        how = replace(how, config=how.config.with_curve(ride_through))
    analysis = how.open(file, observation)
    analysis.keep(stretch)
    plot = Plot(plot_file, analysis) if plot_file else None
    try:
        _report(analysis, how.config.meter.id, parsed_mode, as_json, csv, plot)
        if plot:
            plot.draw()
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(
    analysis: "Analysis", meter: str, mode: "Mode", as_json: bool, csv: CsvOutput | None, plot: Plot | None
) -> None:
    from service.cli.progress import progress
    from service.core.records import Recorder, encode

    # Records that scroll past on the terminal would tear the bar, and show the progress themselves.
    scrolls = as_json or bool(csv and not csv.path)
    with progress(analysis.recording.length, wanted=not (scrolls and sys.stdout.isatty())) as advance_to:
        results = analysis.results(mode, advance_to)
        if plot:
            results = plot.watching(results)
        if csv:
            csv.write(_with_rotation_notes(results, analysis.plan.circuits), meter)
        elif as_json:
            recorder = Recorder(meter)
            for result in _with_rotation_notes(results, analysis.plan.circuits):
                sys.stdout.buffer.write(encode(recorder.record(result)) + b"\n")
        else:
            tables = _tables(results, analysis.plan.circuits, analysis.plan.solar)
    if not as_json and not csv:
        # A circuit's or a rule's name may have letters that the terminal's encoding lacks.
        sys.stdout.buffer.write("\n".join(tables).encode(sys.stdout.encoding, "replace"))
    sys.stdout.flush()


def _with_rotation_notes(results: Iterable["Result"], circuits: Sequence["Circuit"]) -> Iterator["Result"]:
    from service.commissioning.rotation import rotation_note

    by_name = {each.name: each for each in circuits}
    for result in results:
        yield result
        if result.type == "summary" and (note := rotation_note(result, by_name[result.circuit])):
            print(f"{result.circuit}: {note}", file=sys.stderr)


def _tables(results: Iterable["Result"], circuits: Sequence["Circuit"], solar: "Solar") -> list[str]:
    from service.cli.event_table import EventSummary
    from service.cli.solar_table import SolarSummary
    from service.cli.summary_table import render_summary

    findings = {circuit.name: EventSummary(circuit) for circuit in circuits}
    summaries, solar_side = {}, SolarSummary(solar)
    for result in results:
        findings.get(result.circuit, solar_side).add(result)
        if result.type == "summary":
            summaries[result.circuit] = result
    tables = [render_summary(summaries[each.name], each, findings[each.name].parts()) for each in circuits]
    return [*tables, solar_side.render()] if solar else tables
