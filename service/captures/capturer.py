"""Captures as the daemon sees them: one lock around the sample history and the files cut from it."""

from __future__ import annotations

import threading

from drivers.source import Block, StreamInfo
from dsp import Engine, Result
from dsp.events.alarms import Alarms
from service.captures.cutter import Cutter
from service.captures.events import EventCaptures
from service.captures.folder import FOLDER
from service.captures.history import SampleHistory, Waveforms
from service.captures.saver import Saver
from service.captures.signals import layout_of
from service.config import Config
from service.metering.plan import Plan

LOOK_BACK = 3.0
"""Seconds. The engine reports a rapid voltage change about 2.3 s after its end."""
LIVE = 0.5
"""Seconds that are held where nothing is saved."""
STALL = 3.0
"""Seconds with no samples after which pending captures are saved as they are."""


class Capturer:
    """The measuring thread calls `name_events` and `take`; any thread may call the rest."""

    def __init__(self, config: Config, plan: Plan) -> None:
        self._config, self._meter, self._plan = config.captures, config.meter.id, plan
        self._saving = config.journal.enabled if config.captures.enabled is None else config.captures.enabled
        self._saver = Saver(config.meter.data_dir / FOLDER, config.captures.max_size_mb * 1e6)
        self._lock = threading.Lock()
        self._events = EventCaptures(self.capture, self._capture_onset)
        self._alarms: Alarms | None = None
        self._onsets: dict[tuple[str, str], Result] = {}
        self._stream: tuple[SampleHistory, Cutter] | None = None
        self._stall: threading.Timer | None = None

    @property
    def problems(self) -> tuple[str, ...]:
        return self._saver.problems

    def begin(self, info: StreamInfo, engine: Engine) -> None:
        layout = layout_of(self._meter, self._plan, info)
        seconds = LOOK_BACK + self._config.before if self._saving else LIVE
        history = SampleHistory(layout, seconds, engine.time_of)
        self._alarms, self._rate = engine.alarms, layout.rate
        self._stream = history, Cutter(self._config, layout, history.ring, self._saver)

    def take(self, block: Block) -> None:
        """Call after `name_events`: a long gap before the block would overwrite the events' samples."""
        if self._stream is not None:
            history, cutter = self._stream
            with self._lock:
                cutter.advance()
                history.write(block)

    def name_events(self, results: list[Result]) -> list[Result]:
        """The results, with each event naming its captures."""
        if self._stream is None:
            return results
        history, cutter = self._stream
        with self._lock:
            history.follow_clock()
            if self._saving and self._alarms is not None:
                self._onsets = self._alarms.onsets
                cutter.hold({each.start: self._place(each, history) for each in self._onsets.values()})
        return [self._events.named(result, history) for result in results]

    def capture(self, time: float, kind: str, step: float = 0.0, joins: str | None = None) -> str | None:
        """Ask for the samples around `time`. Gives their file's name, or None if there will be none.

        `step` is how far the clock has stepped since it read `time`. `joins` is the file of its incident.
        """
        with self._lock:
            if self._stream is None or not self._saving:
                return None
            history, cutter = self._stream
            if not history.ring.end or time + step > history.end_time + STALL:
                return None
            name = cutter.around(history.index_at(time + step), time, kind, joins)
            if self._stall is None:
                self._start_stall_timer(history, cutter)
            return name

    def is_pending(self, name: str) -> bool:
        """Whether that capture was promised, and is not on the disk yet."""
        with self._lock:
            return (self._stream is not None and self._stream[1].is_open(name)) or name in self._saver.waiting

    def latest(self, circuit: str, cycles: float = 4) -> Waveforms | None:
        """The last `cycles` nominal cycles of a circuit's roles, or as many as are held, calibrated.

        None before there are samples. KeyError for an unknown circuit.
        """
        rows = {each.name: each.channels for each in self._plan.circuits}[circuit]
        return None if self._stream is None else self._stream[0].latest(rows, cycles)

    def close(self) -> None:
        """Write what is pending. It waits for the disk."""
        with self._lock:
            self._saving = False
            if self._stall is not None:
                self._stall.cancel()
            if self._stream is not None:
                self._stream[1].flush()
        self._saver.close()

    def _place(self, period: Result, history: SampleHistory) -> tuple[int, int]:
        index = history.index_at(period.start + history.step_since(period))
        return index, round((period.end - period.start) * self._rate)

    def _capture_onset(self, alarm: Result) -> str | None:
        with self._lock:
            onset = self._onsets.get((alarm["rule"], alarm.circuit))
            if self._stream is None or not self._saving or onset is None:
                return None
            name = self._stream[1].keep(onset.start)
            if self._stall is None:
                self._start_stall_timer(*self._stream)
            return name

    def _start_stall_timer(self, history: SampleHistory, cutter: Cutter) -> None:
        """A fault that causes an event may also stop the device, and its capture must still be saved."""
        self._stall = None
        if cutter.pending:
            self._stall = threading.Timer(STALL, self._flush_if_stalled, (history, cutter, history.ring.end))
            self._stall.daemon = True
            self._stall.start()

    def _flush_if_stalled(self, history: SampleHistory, cutter: Cutter, end: int) -> None:
        with self._lock:
            if history.ring.end == end:
                cutter.flush()
            self._start_stall_timer(history, cutter)
