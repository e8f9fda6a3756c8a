"""pqmeter analyze: the meter's engine over a recording."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import ConfigOption, option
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
) -> None:
    """Measure a recording: power, distortion, energy and events.

    Whatever is not given is taken from the file where it is unambiguous, and stated on standard error.
    """
    parsed_mode = parse_mode(mode)
    how = recording_options(config_file, channel, wiring, rate, frequency, voltage, rotation)
    if triggers:
        how = replace(how, config=how.config.with_triggers())
    if ride_through is not None:
        how = replace(how, config=how.config.with_curve(ride_through))
    try:
        _report(how.open(file, observation), how.config.meter.id, parsed_mode, as_json)
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(analysis: "Analysis", meter: str, mode: "Mode", as_json: bool) -> None:
    from service.cli.progress import progress
    from service.commissioning.rotation import rotation_note
    from service.core.records import Recorder, encode

    # Records that scroll past on the terminal would tear the bar, and show the progress themselves.
    with progress(analysis.recording.length, wanted=not (as_json and sys.stdout.isatty())) as advance_to:
        results = analysis.results(mode, advance_to)
        if as_json:
            recorder, circuits = Recorder(meter), {each.name: each for each in analysis.plan.circuits}
            for result in results:
                sys.stdout.buffer.write(encode(recorder.record(result)) + b"\n")
                if result.type == "summary" and (note := rotation_note(result, circuits[result.circuit])):
                    print(f"{result.circuit}: {note}", file=sys.stderr)
        else:
            tables = _tables(results, analysis.plan.circuits, analysis.plan.solar)
    if not as_json:
        # A circuit's or a rule's name may have letters that the terminal's encoding lacks.
        sys.stdout.buffer.write("\n".join(tables).encode(sys.stdout.encoding, "replace"))
    sys.stdout.flush()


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
