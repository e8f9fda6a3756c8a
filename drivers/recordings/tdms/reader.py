"""The channels of a TDMS file that share a time base, as a recording."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drivers.recordings.recording import Recording, distinct_names
from drivers.recordings.stamps import StampError
from drivers.recordings.steps import WITNESSES, timeline_from_rows
from drivers.recordings.tdms.segments import ValuesByScaler, segments
from drivers.recordings.tdms.tracks import EPOCH, TdmsChannel, survey
from drivers.recordings.text.layout import TIME_NAME
from drivers.recordings.timeline import SLOWEST, RowGrid
from drivers.recordings.units import base_unit, unit_in_name
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo

_BATCH = 1 << 14


class TdmsRecording(Recording):
    format = "tdms"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        with self._open() as file:
            tracks, is_cut = survey(file, self.note, rate)
        is_repeated = len({track.name for track in tracks}) < len(tracks)
        names = distinct_names([f"{t.group}/{t.name}" if is_repeated else t.name for t in tracks])
        self._names = dict(zip(tracks, names, strict=True))
        self._left_out = {track: track.fault for track in tracks if track.fault}
        signals = [track for track in tracks if not track.fault and not _is_time(track)]
        if not any(track.length for track in signals):
            cause = "is cut off before its first samples" if is_cut else "has no channel of samples"
            raise SourceError(f"{path}: the file {cause}. {self._describe_left_out()}".strip())
        lead = _lead(signals, rate)
        self._shifts = self._align(signals, lead, is_cut)
        self._tracks = list(self._shifts)
        self._rows = lead.length
        if is_cut:
            ends = [round(shift) + track.length for track, shift in self._shifts.items()]
            self._rows = min(end for end in ends if end >= lead.length - lead.chunk)
            self.note(f"The file is cut off, as by a power failure. Its {self._rows} whole samples are read.")
        if self._rows < 1:
            raise SourceError(f"{path}: the file is cut off before every channel has a sample.")
        self._epoch = 0.0
        self._timeline = self._find_timeline(tracks, lead, rate)
        self.notes += self._timeline.describe()
        self.info = StreamInfo(self._timeline.rate, tuple(map(self._channel, self._tracks)))
        self.start = self._epoch + self._timeline.start
        self.length = self._timeline.length
        if self._left_out:
            self.note(self._describe_left_out())
        partial = [t for t, s in self._shifts.items() if round(s) or round(s) + t.length < self._rows]
        if partial:
            self.note(
                f"These start or end apart from {self._names[lead]!r}, and are placed by their start "
                f"times, with the rest missing: {', '.join(repr(self._names[t]) for t in partial)[:400]}."
            )

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        return self._timeline.place(self._chunks([self._tracks[channel] for channel in channels]))

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except (OSError, SourceError):
            raise
        except Exception as error:  # npTDMS has no exception of its own, and raises the bare one too
            cause = str(error)[:200] if type(error) is ValueError else "its metadata are damaged"
            raise SourceError(f"{self.path}: this TDMS file cannot be read: {cause}.") from error

    def _align(self, signals: list[TdmsChannel], lead: TdmsChannel, is_cut: bool) -> dict[TdmsChannel, float]:
        """The channels on the time base of `lead`, and by how many samples each starts later."""
        shifts = {}
        for track in signals:
            if not track.rate or not lead.rate:
                slack = lead.chunk if is_cut and track.group == lead.group else 0
                if abs(track.planned - lead.planned) <= slack and (
                    track.group == lead.group or not lead.rate
                ):
                    shifts[track] = 0.0
                else:
                    self._left_out[track] = f"{track.length} samples at an unknown rate"
            elif abs(track.rate / lead.rate - 1) * lead.length > 1e-3:
                self._left_out[track] = f"{track.rate:.10g} Hz, which --rate picks"
            else:
                (seconds, rest), (lead_seconds, lead_rest) = track.start, lead.start
                shift = (seconds - lead_seconds + rest - lead_rest) * lead.rate
                if not seconds or not lead_seconds:
                    shift = 0.0 if seconds or lead_seconds else shift
                if -track.planned < round(shift) < lead.planned:
                    shifts[track] = shift
                else:
                    self._left_out[track] = "recorded at another time"
        return shifts

    def _describe_left_out(self) -> str:
        listed = [f"{self._names[track]!r} ({cause})" for track, cause in self._left_out.items()]
        more = f" and {len(listed) - 12} more" if len(listed) > 12 else ""
        return f"Channels left out: {', '.join(listed[:12])}{more}." if listed else ""

    def _channel(self, track: TdmsChannel) -> Channel:
        shift = self._shifts[track]
        return Channel(self._names[track], _unit(track)[0], skew=(shift - round(shift)) / self._timeline.rate)

    def _find_timeline(self, tracks: list[TdmsChannel], lead: TdmsChannel, rate: float | None) -> RowGrid:
        clocks = [t for t in tracks if _is_time(t) and t.length >= self._rows and not t.fault]
        clocks = [t for t in clocks if t.group == lead.group and abs(t.planned - lead.planned) <= t.chunk]
        declared = None if lead.rate == 1 else lead.rate  # 1 s is LabVIEW's increment when none was set
        if clocks and not declared:
            name = self._names[clocks[0]]
            try:
                timeline = timeline_from_rows(
                    lambda: self._stamps(clocks[0]), lambda: self._chunks(self._tracks[:WITNESSES]), rate
                )
            except StampError as error:
                if rate is None:
                    raise SourceError(
                        f"{self.path}: in the channel {name!r}, {error}. "
                        "Give --rate if the samples are evenly spaced."
                    ) from None
                self._epoch = 0.0
                self.note(f"The samples are taken as evenly spaced, although {error}.")
            else:
                if rate or timeline.rate >= SLOWEST or clocks[0].is_moment or _unit(clocks[0])[0] == "s":
                    return timeline
                raise SourceError(
                    f"{self.path}: read as seconds, the channel {name!r} gives {timeline.rate:.6g} Hz, "
                    "too slow for a waveform. Give --rate."
                )
        if rate and declared and abs(rate / declared - 1) > 1e-6:
            self.note(f"The file gives {declared:.7g} Hz; {rate:.7g} Hz is used, as asked.")
        if not (rate := rate or declared):
            raise SourceError(
                f"{self.path}: no wf_increment or time channel gives the sample rate. Give it with --rate."
            )
        return RowGrid.even(rate, self._rows, sum(lead.start))

    def _stamps(self, clock: TdmsChannel) -> Iterator[Samples]:
        left, origin = self._rows, None
        unit, factor = _unit(clock)
        for (raw,) in self._raw([clock]):
            if clock.is_moment:
                times = next(iter(raw.values()))
                if origin is None:
                    origin = float(times["seconds"][0])
                    self._epoch = origin + EPOCH if 1e8 < origin < 1e10 else 0.0
                stamps = times["seconds"] - origin + times["fraction"] * 2.0**-64
            else:
                with self._open():
                    stamps = clock.scale(raw) * (factor if unit == "s" else 1)
                if origin is None:
                    origin = stamps[0]
                    self._epoch = EPOCH if 3e9 < origin < 5e9 else 0.0  # LabVIEW's seconds, from 1999 on
                if (np.abs(stamps) > 1e12).any():
                    raise StampError("the time leaps too far")
            yield stamps[:left]
            if (left := left - len(stamps)) <= 0:
                return

    def _raw(self, tracks: list[TdmsChannel]) -> Iterator[list[ValuesByScaler]]:
        """Channels that are always written together. Small segments are joined, to be scaled in bulk."""
        paths = [track.path for track in tracks]
        held: list[list[ValuesByScaler]] = []
        count = 0
        with self._open() as file:
            for segment in segments(file, self.note, lambda: None):
                for piece in segment.read(file, paths):
                    held.append(piece)
                    count += len(next(iter(piece[0].values())))
                    if count * len(paths) >= 4 * _BATCH or len(held) * len(paths) >= 2048:
                        yield _join(held)
                        held, count = [], 0
            if held:
                yield _join(held)

    def _scaled(self, tracks: list[TdmsChannel], shift: int) -> Iterator[Samples]:
        """Values from the recording's first row on, and NaN for ever where there are none."""
        for done in range(0, shift, _BATCH):
            yield np.full((len(tracks), min(_BATCH, shift - done)), np.nan)
        skip = max(0, -shift)
        factors = np.array([_unit(track)[1] for track in tracks])[:, None]
        for raws in self._raw(tracks):
            with self._open(), np.errstate(over="ignore"):
                values = factors * [track.scale(raw) for track, raw in zip(tracks, raws, strict=True)]
            yield values[:, skip:]
            skip = max(0, skip - values.shape[1])
        while True:
            yield np.full((len(tracks), _BATCH), np.nan)

    def _chunks(self, tracks: list[TdmsChannel]) -> Iterator[Samples]:
        # Channels that are written apart each get a pass of their own, so that none waits in memory.
        together = defaultdict(list)
        for row, track in enumerate(tracks):
            together[track.pattern, round(self._shifts[track])].append(row)
        streams = [self._scaled([tracks[r] for r in rows], key[1]) for key, rows in together.items()]
        held = [np.empty((0, 0)) for _ in streams]
        left = self._rows
        while left:
            for number, stream in enumerate(streams):
                while not held[number].size:
                    held[number] = next(stream)
            count = min(left, _BATCH, *(values.shape[1] for values in held))
            chunk = np.empty((len(tracks), count))
            for number, rows in enumerate(together.values()):
                chunk[rows], held[number] = held[number][:, :count], held[number][:, count:]
            yield chunk
            left -= count


def _join(pieces: list[list[ValuesByScaler]]) -> list[ValuesByScaler]:
    return [
        {scaler: np.concatenate([raw[scaler] for raw in own]) for scaler in own[0]}
        for own in zip(*pieces, strict=True)
    ]


def _unit(track: TdmsChannel) -> tuple[str, float]:
    return base_unit(track.unit) if track.unit else unit_in_name(track.name)


def _is_time(track: TdmsChannel) -> bool:
    unit = _unit(track)[0]
    # A lone S or T may be a phase.
    is_named = bool(TIME_NAME.match(track.name)) and track.name not in ("s", "S", "T") and not unit
    return track.is_moment or unit == "s" or is_named


def _lead(signals: list[TdmsChannel], rate: float | None) -> TdmsChannel:
    """The longest channel at the rate asked for, else at the rate that holds the most samples."""
    signals = [t for t in signals if rate and t.rate and abs(t.rate / rate - 1) < 1e-6] or signals
    samples: Counter[float | None] = Counter()
    for track in signals:
        samples[track.rate] += track.length
    return max(signals, key=lambda track: (samples[track.rate], track.length))
