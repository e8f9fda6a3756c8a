"""A recording through the engine, as fast as it can be read."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from drivers.recordings import Recording, open_recording
from drivers.recordings.averaged import AveragedRecording
from drivers.recordings.progress import OnProgress
from drivers.source import Block, StreamInfo
from dsp import Mode, Result
from dsp.arguments import HIGHEST_RATE, LOWEST_RATE
from service.config import Config
from service.config.replay import ReplayConfig
from service.errors import InputError
from service.recordings.plan import plan_recording, too_short
from service.recordings.roles import IN_OPTIONS
from service.recordings.stretch import WHOLE, Stretch

log = logging.getLogger(__name__)


def _slow_enough(recording: Recording) -> Recording:
    """A fast recording of under a cycle is left to be refused: its rate is more likely wrong."""
    rate = recording.info.rate
    is_fast = rate > HIGHEST_RATE and (recording.length or 0) > rate / 60
    return AveragedRecording(recording, HIGHEST_RATE) if is_fast else recording


def _check_measurable(recording: Recording) -> None:
    """Checked before the roles, so that the user is not asked for them in vain."""
    rate = recording.info.rate
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"the recording is too {'slow' if rate < LOWEST_RATE else 'fast'} to measure: its rate must be "
            f"from {LOWEST_RATE:.0f} to {HIGHEST_RATE:.0f} Hz, not {rate:g}. If that is wrong, give --rate"
        )
    cycle = rate / (50 if recording.line_frequency == 50 else 60)
    if recording.length is not None and recording.length <= cycle:
        raise too_short(recording.length, rate)


def configured_rate(path: Path | Sequence[Path], config: Config) -> float | None:
    """The rate that the configuration gives, if it replays this very file."""
    source = config.source
    paths = [path] if isinstance(path, Path) else path
    if isinstance(source, ReplayConfig) and source.path.resolve() in map(Path.resolve, paths):
        return source.sample_rate
    return None


class Analysis:
    """`roles` (role to channel name) and `rate` win over the configuration, and that over the file.

    `opening` lasts while the file is surveyed, and gives the function that is told how far that is.
    """

    def __init__(
        self,
        path: Path | Sequence[Path],
        config: Config,
        roles: Mapping[str, str],
        rate: float | None,
        opening: AbstractContextManager[OnProgress | None] | None = None,
        observation: int | None = None,
    ) -> None:
        with opening or nullcontext() as on_progress:
            self.recording = open_recording(
                path, rate or configured_rate(path, config), on_progress, observation
            )
        self.recording = _slow_enough(self.recording)
        self._notes_told = 0
        self._tell_notes()
        _check_measurable(self.recording)
        try:
            self.plan, self._columns = plan_recording(self.recording, config, roles, IN_OPTIONS)
        finally:
            self._tell_notes()  # an empty channel may be why there is no plan
        info = self.recording.info
        self.info = StreamInfo(info.rate, tuple(info.channels[column] for column in self._columns))
        """The stream that `blocks` gives."""
        self._stretch = WHOLE
        self.offset = 0.0
        """Seconds from the file's first sample to that of `recording`."""

    def keep(self, stretch: Stretch) -> None:
        """Measure only this. The nominal values stay the whole file's, so a stretch within a dip is a dip."""
        whole, self._stretch = self.recording, stretch
        self.recording = stretch.of(whole)
        self.offset = self.recording.start - whole.start

    def blocks(self, on_progress: Callable[[int], None]) -> Iterator[Block]:
        """The plan's channels from the start, and then any new notes in the log. Progress is in samples."""
        for block in self.recording.blocks(self._columns):
            yield block
            on_progress(block.index + block.samples.shape[1])
        self._tell_notes()

    def results(self, mode: Mode, on_progress: Callable[[int], None]) -> Iterator[Result]:
        """Every result in turn, and last a summary of each circuit. Progress is in samples."""
        engine = self.plan.engine(self.info, self.recording.start, mode)
        samples = 0
        for block in self.blocks(on_progress):
            yield from engine.feed(block.samples, block.index)
            samples += block.samples.shape[1]
        yield from engine.finish()
        summaries = engine.summaries()
        yield from summaries
        if len(summaries) < len(self.plan.circuits):
            raise (too_short if self._stretch == WHOLE else self._stretch.too_short)(samples, self.info.rate)

    def _tell_notes(self) -> None:
        for note in self.recording.notes[self._notes_told :]:
            log.warning("%s", note)
        self._notes_told = len(self.recording.notes)
