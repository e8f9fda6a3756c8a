"""`pqmeter study losses`."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.options import ConfigOption, JsonOption, option
from service.cli.progress import progress
from service.cli.recording import (
    ChannelOption,
    FrequencyOption,
    RateOption,
    RecordingOptions,
    VoltageOption,
    WiringOption,
    recording_options,
)
from service.cli.study.output import PlotOption, show, show_json
from service.cli.times import FromOption, ToOption
from service.errors import InputError
from service.times import parse_range

if TYPE_CHECKING:
    from service.studies.currents import SegmentCurrents
    from service.studies.feeder import Line, Segment

TimeRange = tuple[float | None, float | None]


def losses(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A recording, or a feeder's .toml. Without one, the journal.",
            show_default=False,
        ),
    ] = None,
    resistance: Annotated[float | None, option("--resistance", "OHM", "Of each phase conductor.")] = None,
    neutral_resistance: Annotated[
        float | None,
        option(
            "--neutral-resistance", "OHM", "Of the neutral, or of the return on 1p2w. A phase's by default."
        ),
    ] = None,
    conductor: Annotated[
        str | None, option("--conductor", "SIZE", "Such as 95mm2, 4/0 or 336.4MCM; '95mm2 Cu' is copper.")
    ] = None,
    neutral_conductor: Annotated[
        str | None, option("--neutral-conductor", "SIZE", "The neutral's, if it is another.")
    ] = None,
    length: Annotated[float | None, option("--length", "METRES", "The conductors' length, one way.")] = None,
    price: Annotated[
        float | None, option("--price", "PER_MWH", "The price of a MWh, in any currency.")
    ] = None,
    config_file: ConfigOption = None,
    circuit: Annotated[
        str | None, option("--circuit", "NAME", "Which circuit, if there are several.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    channel: ChannelOption = None,
    wiring: WiringOption = None,
    rate: RateOption = None,
    frequency: FrequencyOption = None,
    voltage: VoltageOption = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    material: Annotated[
        str | None, option("--material", "METAL", "Of the conductors: aluminium (the default) or copper.")
    ] = None,
) -> None:
    """Losses by conductor and order, and what the neutral and the harmonics cost in a year."""
    from service import plots
    from service.cli.study.loss_views import draw, parts
    from service.studies.losses import study

    if price is not None and not 0 <= price < math.inf:
        raise InputError(f"--price should be a number from 0 up, not {price:g}")
    plots.check_target(plot)
    how = recording_options(config_file, channel, wiring, rate, frequency, voltage)
    times = parse_range(start, end)
    options: dict[str, Any] = {
        "resistance": resistance,
        "neutral_resistance": neutral_resistance,
        "conductor": conductor,
        "neutral_conductor": neutral_conductor,
        "length": length,
        "material": material,
    }
    if file is not None and file.suffix.lower() == ".toml":
        options |= {"circuit": circuit, "channel": channel, "wiring": wiring, "rate": rate}
        if given := [_flag(key) for key, value in options.items() if value is not None]:
            raise InputError(f"{', '.join(given)}: a feeder's file says this for each segment")
        segments = _feeder(file, how, times)
    else:
        line = _line(options)
        _check_sources(how, times, recording=file is not None, journal=file is None)
        segments = {file.name if file else circuit or "journal": (line, _measured(file, circuit, how, times))}

    document = study(segments, price)
    if plot is not None:
        draw(document, plot)
    if as_json:
        show_json(document)
    else:
        show(*parts(document))


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _line(options: Mapping[str, Any]) -> "Line":
    from pydantic import ValidationError

    from service.config.messages import reason_of
    from service.studies.feeder import Line

    try:
        return Line.model_validate(options)
    except ValidationError as error:
        detail = error.errors()[0]
    reason = reason_of(detail)
    if detail["loc"]:
        raise InputError(f"{_flag(str(detail['loc'][0]))} {detail['input']!r}: {reason}")
    raise InputError(re.sub(r"`(\w+)`", lambda found: _flag(found[1]), reason))


def _check_sources(how: RecordingOptions, times: TimeRange, *, recording: bool, journal: bool) -> None:
    if how.given and not recording:
        raise InputError(f"{', '.join(how.given)}: only for a recording, and none is read")
    if times != (None, None) and not journal:
        raise InputError("--from and --to are for the journal, which is not read; a recording is taken whole")


def _measured(
    file: Path | None, circuit: str | None, how: RecordingOptions, times: TimeRange
) -> "SegmentCurrents":
    from service.studies.currents import from_journal, from_recording
    from service.studies.inputs import STEPS

    with progress(STEPS, label="Reading" if file is None else "Measuring") as advance_to:
        if file is None:
            return from_journal(how.config, circuit, *times, advance_to)
        return from_recording(how.open(file), circuit, advance_to)


def _feeder(
    file: Path, how: RecordingOptions, times: TimeRange
) -> dict[str, tuple["Line", "SegmentCurrents"]]:
    from drivers.source import SourceError
    from service.studies.feeder import load_feeder

    segments = load_feeder(file).segments
    _check_sources(
        how,
        times,
        recording=any(each.recording for each in segments.values()),
        journal=any(each.circuit and not each.recording for each in segments.values()),
    )
    loaded: dict[str, tuple[Line, SegmentCurrents]] = {}
    for name, segment in segments.items():
        try:
            loaded[name] = (segment, _load(segment, how, times))
        except (InputError, SourceError) as error:
            raise InputError(f"{file}: segments.{name}: {error}") from None
    return loaded


def _load(segment: "Segment", how: RecordingOptions, times: TimeRange) -> "SegmentCurrents":
    from dsp.studies.losses import Currents
    from service.config import CircuitConfig
    from service.studies.currents import SegmentCurrents

    if segment.phasors is not None:
        wiring, phasors = segment.typed_wiring(), {int(order): row for order, row in segment.phasors.items()}
        return SegmentCurrents(Currents.from_phasors(wiring, phasors), wiring)
    if segment.recording is not None:
        # The configuration's circuits may describe other files, so only the one that is named applies.
        name, known = segment.circuit or segment.recording.name, how.config.circuits
        if segment.circuit and name not in known:
            raise InputError(f"there is no circuit {name!r}; choose from: {', '.join(known)}")
        volts = next(iter(known.values())).nominal_voltage if "--voltage" in how.given else None
        settings = known[name] if segment.circuit else CircuitConfig(nominal_voltage=volts)
        settings = settings.model_copy(update={"wiring": segment.wiring or settings.wiring})
        changes: dict[str, Any] = {table: {} for table in ("strings", "signals", "inverters", "alarms")}
        changes["circuits"] = {name: settings}
        if not segment.circuit:
            changes["calibration"] = {}
        roles = {str(role): channel for role, channel in (segment.channels or {}).items()}
        how = replace(
            how, config=how.config.model_copy(update=changes), roles=roles, rate=segment.sample_rate
        )
    return _measured(segment.recording, segment.circuit, how, times)
