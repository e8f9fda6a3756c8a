"""A COMTRADE record as a recording."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from drivers.recordings.comtrade.data import NUMBER, STAMP, read_rows, read_values
from drivers.recordings.comtrade.files import locate
from drivers.recordings.comtrade.limits import FullScaleFinder
from drivers.recordings.comtrade.rates import contradicting_rate, timeline_from_rates
from drivers.recordings.recording import Recording, distinct_names
from drivers.recordings.stamps import StampError
from drivers.recordings.steps import WITNESSES, timeline_from_rows
from drivers.recordings.timeline import RowGrid
from drivers.recordings.uneven import UnevenGrid
from drivers.source import Block, Channel, Samples, SourceError, StreamInfo


class ComtradeRecording(Recording):
    format = "comtrade"

    def __init__(self, path: Path, rate: float | None) -> None:
        super().__init__(path)
        self.header, self._part = locate(path)
        self.notes += self.header.notes
        self._limits = FullScaleFinder(self.header.analogs)
        self._timeline = self._find_timeline(rate)
        self.notes += self._timeline.describe()
        self.info = StreamInfo(self._timeline.rate, tuple(self._channels()))
        self.start = self.header.start + self._timeline.start
        self.line_frequency = self.header.line_frequency
        self.length = self._timeline.length

    def samples(self, channels: list[int]) -> Samples:
        """Those channels whole, with NaN in the gaps: for a record as short as a capture."""
        samples = np.full((len(channels), self._timeline.length), np.nan)
        for block in self.blocks(channels) if channels else ():
            samples[:, block.index : block.index + block.samples.shape[1]] = block.samples
        return samples

    def _blocks(self, channels: list[int]) -> Iterator[Block]:
        return self._timeline.place(read_values(self.header, self._part, channels, self.note))

    def _channels(self) -> Iterator[Channel]:
        analogs = self.header.analogs
        names = distinct_names([analog.name for analog in analogs])
        for number, (name, analog) in enumerate(zip(names, analogs, strict=True)):
            yield Channel(name, analog.unit, analog.phase, *self._limits.full_scale(number), analog.skew)

    def _find_timeline(self, rate: float | None) -> RowGrid:
        header = self.header
        if rate is not None:
            declared = sorted({declared for declared, _ in header.rates})
            if len(declared) > 1:
                raise SourceError(f"{self.path}: the record declares several sample rates. Leave out --rate.")
            if declared and declared != [rate]:
                self.note(f"The record declares {declared[0]:.7g} Hz; {rate:.7g} Hz is used, as asked.")
                return replace(timeline_from_rates(header, self._survey()), rate=rate)
            if not declared and (uneven := self._uneven_or_overruled(rate)):
                return uneven
            header = replace(header, rates=[(rate, header.samples)])
        if header.rates:
            return timeline_from_rates(header, self._survey() if rate else self._checked(self._survey()))
        try:
            return timeline_from_rows(self._stamps, self._witnesses, None)
        except StampError as error:
            where = "" if error.row is None else f", sample {error.row + 1}"
            raise SourceError(
                f"{self._part.path}{where}: no sample rate is declared, and {error}. "
                "If the samples are evenly spaced, give their rate with --rate."
            ) from None

    def _uneven_or_overruled(self, rate: float) -> RowGrid | None:
        """Exact, uneven stamps are followed whatever the rate. What others say against it gets a note."""
        try:
            stamped = timeline_from_rows(self._stamps, self._witnesses, rate)
        except StampError as error:
            self.note(f"The samples are taken as evenly spaced, although {error}.")
            return None
        if isinstance(stamped, UnevenGrid):
            return stamped
        self.notes += stamped.notes
        return None

    def _witnesses(self) -> Iterator[Samples]:
        channels = list(range(len(self.header.analogs)))[:WITNESSES]
        return read_values(self.header, self._part, channels, self.note)

    def _checked(self, chunks: Iterator[Samples]) -> Iterator[Samples]:
        """The same chunks, unless their stamps contradict the declared rate."""
        first = next(chunks)
        if stamped := contradicting_rate(self.header, first[STAMP]):
            declared = self.header.rates[0][0]
            conflict = f"declares {declared:.7g} Hz, but its time stamps give {stamped:.5g} Hz"
            decades = math.log10(stamped / declared)
            # Stamps that are out by a power of ten have lost their multiplier, or are in another unit.
            if abs(decades - round(decades)) > 0.005:
                raise SourceError(f"{self.path}: the record {conflict}. Give the right one with --rate.")
            self.note(f"The record {conflict}. The declared rate is used; --rate gives another.")
        return chain([first], chunks)

    def _stamps(self) -> Iterator[Samples]:
        """Seconds since the first sample."""
        chunks = self._survey()
        first = next(chunks)
        last, elapsed = first[STAMP, 0], 0.0
        for chunk in chain([first], chunks):
            steps = np.diff(chunk[STAMP], prepend=last)
            steps[steps < -(2**31)] += 2**32  # a binary stamp turns over after 71 minutes
            ticks = elapsed + np.cumsum(steps)
            last, elapsed = chunk[STAMP, -1], ticks[-1]
            yield ticks * self.header.tick

    def _survey(self) -> Iterator[Samples]:
        """Sample numbers and stamps of the declared rows. The same pass watches the channels' limits."""
        declared, rows, last_number = self.header.samples, 0, 0.0
        for chunk, raw in read_rows(self.header, self._part, self.note):
            if declared and rows + chunk.shape[1] > declared:
                chunk, raw = chunk[:, : declared - rows], raw[:, : declared - rows]
                self.note(
                    f"The data go on after the {declared} samples that are declared; the rest is left out."
                )
            if not chunk.shape[1]:
                break
            rows, last_number = rows + chunk.shape[1], chunk[NUMBER, -1]
            self._limits.watch(raw)
            yield chunk
        if not rows:
            raise SourceError(f"{self._part.path}: the record has a header but no samples.")
        if rows < declared and last_number != declared:
            self.note(f"The data are cut off: they hold {rows} of the {declared} samples that are declared.")
