"""What a TDMS file says about each of its channels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from nptdms.base_segment import RawChannelDataChunk
from nptdms.common import ObjectPath
from nptdms.scaling import get_scaling

from drivers.recordings.progress import report_position
from drivers.recordings.recording import MAX_CHANNELS
from drivers.recordings.tdms.segments import ValuesByScaler, segments
from drivers.source import Samples

EPOCH = -2_082_844_800  # 1904, in Unix seconds
_MAX_SCALES = 16
_WANTED = ("wf_", "NI_Scal", "NI_Number_Of_Scales", "NI_UnitDescription", "unit_string")


@dataclass(eq=False)
class TdmsChannel:
    path: str
    group: str = ""
    name: str = ""
    properties: dict[str, Any] = field(default_factory=dict)
    length: int = 0
    planned: int = 0
    """Its length, had the last chunk been written whole."""
    chunk: int = 0
    """Values in its last chunk."""
    pattern: int = 0
    """The same for channels that are always written together."""
    is_numeric: bool = False
    is_moment: bool = False
    scaling: Any = None
    scale_terms: set[tuple[str, str]] = field(default_factory=set)
    earlier_rate: float | None = None
    """The first rate, if a later segment gives another."""
    fault: str = ""
    """Why it cannot be read."""

    @property
    def unit(self) -> str:
        return str(self.properties.get("unit_string") or self.properties.get("NI_UnitDescription") or "")

    @property
    def rate(self) -> float | None:
        step = self.properties.get("wf_increment")
        if not isinstance(step, int | float) or not 1e-10 <= step <= 1e6:
            return None
        if self.properties.get("wf_xunit_string") in ("ms", "us"):
            step *= 1e-3 if self.properties["wf_xunit_string"] == "ms" else 1e-6
        # An increment kept in single precision still means a whole rate.
        slack = 1e-7 if float(np.float32(step)) == step else 1e-12
        return float(round(1 / step)) if abs(round(1 / step) * step - 1) < slack else 1 / step

    @property
    def start(self) -> tuple[int, float]:
        """Whole Unix seconds, or 0 with no date, and the rest: one float would blur the skew."""
        offset = self.properties.get("wf_start_offset")
        rest = float(offset) if isinstance(offset, int | float) and abs(offset) < 1e10 else 0.0
        time = self.properties.get("wf_start_time")
        seconds = int(getattr(time, "seconds", 0))
        rest += math.ldexp(getattr(time, "second_fractions", 0), -64)
        if 0 <= seconds < 1e8:  # LabVIEW counts relative time from its epoch
            return 0, seconds + rest
        return (seconds + EPOCH if 0 < seconds < 1e10 else 0), rest

    def scale(self, raw: ValuesByScaler) -> Samples:
        with np.errstate(all="ignore"):
            values = {scaler: data.astype(float) for scaler, data in raw.items()}
            if self.scaling:
                scaled = self.scaling.scale(RawChannelDataChunk(values.get(None), values))
            else:
                scaled = next(iter(values.values()))
        return np.where(np.isfinite(scaled), scaled, np.nan)


def survey(file: BinaryIO, note: Callable[[str], None], rate: float | None) -> tuple[list[TdmsChannel], bool]:
    """The channels that hold values, and whether the file is cut off."""
    tracks: dict[str, TdmsChannel] = {}
    cuts: list[bool] = []
    for segment in segments(file, note, lambda: cuts.append(True)):
        for path, properties in segment.properties.items():
            _update(tracks.setdefault(path, TdmsChannel(path)), properties, note)
        report_position(file)
        layout = segment.layout
        for path, each in layout.counts.items() if segment.size else ():
            track = tracks.get(path) or tracks.setdefault(path, TdmsChannel(path))
            count = segment.count(path)
            track.length += count
            track.planned += -(-segment.size // layout.size) * each if segment.is_cut else count
            track.chunk = each
            track.pattern = hash((track.pattern, segment.start, each, count))
            if path in layout.fields:
                track.is_numeric = True
                track.is_moment = layout.fields[path][0].dtype.names is not None
    channels = [track for track in tracks.values() if track.chunk]
    if len(channels) > MAX_CHANNELS:
        raise ValueError(f"it has {len(channels)} channels; the limit is {MAX_CHANNELS}")
    for track in channels:
        path = ObjectPath.from_string(track.path)
        track.group, track.name = path.group or "", (path.channel or "").strip() or "unnamed"
        _settle_rate(track, rate, note)
        _find_scaling(track, [tracks.get(above, TdmsChannel("")) for above in (path.group_path(), "/")])
    return channels, bool(cuts)


def _update(track: TdmsChannel, properties: list[tuple[str, Any]], note: Callable[[str], None]) -> None:
    new = TdmsChannel("", properties={name: value for name, value in properties if name.startswith(_WANTED)})
    if track.length and track.rate:
        if new.rate and abs(new.properties["wf_increment"] / track.properties["wf_increment"] - 1) > 1e-6:
            track.earlier_rate = track.earlier_rate or track.rate
        if "wf_start_time" in new.properties and "wf_start_time" in track.properties:
            elapsed = new.start[0] - track.start[0] + new.start[1] - track.start[1]
            if min(abs(elapsed * track.rate), abs(elapsed * track.rate - track.length)) > 1:
                note("Later start times in the file do not follow on; its samples are taken as continuous.")
            del new.properties["wf_start_time"]
        if "wf_start_offset" in track.properties:
            new.properties.pop("wf_start_offset", None)
    terms = _scale_terms(new.properties)
    if track.length and track.scale_terms and not terms <= track.scale_terms:
        note("A scale changes partway through the file. The last one is applied to all samples.")
    track.scale_terms |= terms
    track.properties.update(new.properties)


def _scale_terms(properties: dict[str, Any]) -> set[tuple[str, str]]:
    """What the scales say, whatever their numbers."""
    return {
        (name.partition("]")[2], str(value))
        for name, value in properties.items()
        if name.startswith("NI_Scale[")
    }


def _settle_rate(track: TdmsChannel, asked: float | None, note: Callable[[str], None]) -> None:
    """A writer may correct its increment, or really change the rate. Only the user knows which."""
    first, last = track.earlier_rate, track.rate
    if not first or not last:
        return
    change = f"from {first:.7g} to {last:.7g} Hz"
    if asked is None:
        track.fault = (
            f"its rate changes {change}; if the later holds for all samples, give --rate {last:.10g}"
        )
        return
    note(f"The file's wf_increment changes {change}; the samples are taken as evenly spaced, as asked.")
    if abs(asked / first - 1) < 1e-6:
        track.properties["wf_increment"] *= last / first


def _is_too_deep(scalings: list[Any]) -> bool:
    """Only the last scale is applied, with those that feed it. They may form a loop."""
    pending = [len(scalings) - 1]
    for _ in range(_MAX_SCALES):
        scaling = scalings[pending.pop()]
        sources = (getattr(scaling, f"{side}input_source", None) for side in ("", "left_", "right_"))
        pending += [source for source in sources if isinstance(source, int) and 0 <= source < len(scalings)]
        if not pending:
            return False
    return True


def _find_scaling(track: TdmsChannel, parents: list[TdmsChannel]) -> None:
    levels = [each.properties for each in (track, *parents)]
    is_scaled = False
    for properties in levels:
        numbers = [name[9:].partition("]")[0] for name in properties if name.endswith("]_Scale_Type")]
        scales = int(properties.get("NI_Number_Of_Scales", max(map(int, numbers), default=-1) + 1))
        # Some writers add their scale again in each segment. Those of DAQmx have no properties.
        if scales > len(numbers) + _MAX_SCALES:
            raise ValueError(f"it declares {scales} scales for a channel, but describes {len(numbers)}")
        is_scaled |= scales > 0 and properties.get("NI_Scaling_Status") != "scaled"
    track.scaling = get_scaling(*levels)
    if is_scaled and not track.scaling:
        kinds = {str(v)[:40] for each in levels for name, v in each.items() if name.endswith("]_Scale_Type")}
        unknown = " and ".join(sorted(kinds - {"Linear", "Polynomial"})[:3])
        track.fault = (
            f"its scale, {unknown}, is of an unknown kind; "
            "save the scaled values, as TDMS or CSV, from the program that wrote it"
        )
    elif track.scaling and _is_too_deep(track.scaling.scalings):
        track.fault = f"it passes through more than {_MAX_SCALES} scales; save the scaled values instead"
    if not track.is_numeric:
        track.fault = "not real numbers"
