"""Keeps the latest samples, and gives each event the name of its capture."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

import numpy as np

from drivers.recordings.comtrade.writer import Layout
from drivers.source import Block, StreamInfo
from dsp import Calibration, Engine, Result
from dsp.arrays import Real
from dsp.stream.calibration import Calibrator
from service.captures.cutter import Cutter
from service.captures.folder import FOLDER
from service.captures.ring import Ring
from service.captures.saver import Saver
from service.captures.signals import layout_of
from service.config import Config
from service.metering.plan import Plan

KINDS = ("dip", "swell", "interruption", "rvc")
LOOK_BACK = 3.0
"""Seconds. The engine tells of a rapid change about 2.3 s after its end."""
LIVE = 0.5
"""Seconds that are held where nothing is saved."""
STALL = 3.0
"""Seconds with no samples after which pending captures are saved as they are."""
_UNMEASURED = 0.06
"""Seconds before a step that the engine had not measured yet, and stamps by the new clock."""


@dataclass(frozen=True, slots=True)
class Waveforms:
    start: float
    rate: float
    samples: dict[str, Real]
    """By role, in V and A. A lost sample is NaN."""


@dataclass(slots=True)
class _Stream:
    engine: Engine
    layout: Layout
    ring: Ring
    cutter: Cutter
    time: float
    """Of the ring's end."""
    stepped: float = 0.0
    """The sum of the clock's steps."""
    step: float = 0.0
    step_index: int = 0
    """The size and the place of the last one."""

    def follow_clock(self) -> None:
        time = self.engine.time_of(self.ring.end)
        if abs(step := time - self.time) > 1e-3:
            self.stepped, self.step, self.step_index = self.stepped + step, step, self.ring.end
        self.time = time

    def index_of(self, time: float) -> int:
        return self.ring.end + round((time - self.time) * self.layout.rate)

    def step_since(self, event: Result) -> float:
        """The last step, if the event began before it and so has its start by the old clock."""
        if not self.ring.start <= self.index_of(event.start + self.step) < self.step_index:
            return 0.0
        # After a small step, its start may fit the new clock too.
        index, margin = self.index_of(event.start), _UNMEASURED * self.layout.rate
        if "clock" in event.flags:
            return 0.0 if abs(index - self.step_index) < margin else self.step
        return 0.0 if self.step_index - margin <= index <= self.ring.end else self.step


class Capturer:
    """The measuring thread calls `name_events` and `take`; any thread may call the rest."""

    def __init__(self, config: Config, plan: Plan) -> None:
        self._config, self._meter, self._plan = config.captures, config.meter.id, plan
        self._saving = config.journal.enabled if config.captures.enabled is None else config.captures.enabled
        self._saver = Saver(config.meter.data_dir / FOLDER, config.captures.max_size_mb * 1e6)
        self._lock = threading.Lock()
        self._stream: _Stream | None = None
        self._started: dict[str, tuple[str | None, float]] = {}
        self._stall: threading.Timer | None = None

    @property
    def problems(self) -> tuple[str, ...]:
        return self._saver.problems

    def begin(self, info: StreamInfo, engine: Engine) -> None:
        layout = layout_of(self._meter, self._plan, info)
        seconds = LOOK_BACK + self._config.before if self._saving else LIVE
        ring = Ring(len(info.channels), round(seconds * info.rate))
        cutter = Cutter(self._config, layout, ring, self._saver)
        self._stream = _Stream(engine, layout, ring, cutter, engine.time_of(0))

    def take(self, block: Block) -> None:
        """Call once the block's results are named: a long gap before it would erase what they tell of."""
        if (stream := self._stream) is not None:
            with self._lock:
                stream.cutter.advance()
                stream.follow_clock()
                stream.ring.write(block)
                stream.time = stream.engine.time_of(stream.ring.end)

    def name_events(self, results: list[Result]) -> list[Result]:
        if self._stream is not None:
            with self._lock:
                self._stream.follow_clock()
        return [self._named(r) if r.type == "event" and r["kind"] in KINDS else r for r in results]

    def capture(self, time: float, kind: str, step: float = 0.0) -> str | None:
        """Ask for the samples around `time`. Gives their file's name, or None if there will be none.

        `step` is how far the clock has stepped since it read `time`.
        """
        with self._lock:
            if (stream := self._stream) is None or not self._saving:
                return None
            if not stream.ring.end or time + step > stream.time + STALL:
                return None
            name = stream.cutter.around(stream.index_of(time + step), time, kind)
            if self._stall is None:
                self._watch(stream)
            return name

    def latest(self, circuit: str, cycles: float = 4) -> Waveforms | None:
        """The last `cycles` nominal cycles of a circuit's roles, or as many as are held, calibrated.

        None before there are samples. KeyError for an unknown circuit.
        """
        rows = {each.name: each.channels for each in self._plan.circuits}[circuit]
        if (stream := self._stream) is None:
            return None
        layout, ring = stream.layout, stream.ring
        signals = [layout.signals[row] for row in rows.values()]
        calibrator = Calibrator(
            [Calibration(gain=s.gain, offset=s.offset, delay_us=-s.skew * 1e6) for s in signals], layout.rate
        )
        margin = calibrator.behind + calibrator.ahead
        with self._lock:
            count = min(round(cycles * layout.rate / layout.line_frequency), ring.end - ring.start - margin)
            if count < 1:
                return None
            raw = ring.read(ring.end - count - margin, ring.end)
            start = stream.time - (count + calibrator.ahead) / layout.rate
        values = np.empty((len(rows), count))
        scaled = raw[list(rows.values())].astype(np.float64)
        calibrator.scale(scaled, scaled)
        calibrator.shift(scaled, values)
        return Waveforms(start, layout.rate, dict(zip(rows, values, strict=True)))

    def close(self) -> None:
        """Write what is pending. It waits for the disk."""
        with self._lock:
            self._saving = False
            if self._stall is not None:
                self._stall.cancel()
            if self._stream is not None:
                self._stream.cutter.flush()
        self._saver.close()

    def _named(self, event: Result) -> Result:
        now = 0.0 if self._stream is None else self._stream.stepped
        kind, key = event["kind"], event["event_id"]
        known = self._started.pop(key, None)
        step = 0.0 if self._stream is None else self._stream.step_since(event)
        start, then = known or (self.capture(event.start, kind, step), now - step)
        end = None
        if event["state"] == "started":
            self._started[key] = start, then
        else:
            # An event's end is counted from its start, on the clock as it was then.
            end = self.capture(event.end + now - then, kind)
        return replace(event, values={**event.values, "capture": start or end, "capture_end": end})

    def _watch(self, stream: _Stream) -> None:
        """A fault that causes an event may also stop the device, and its capture must not wait for that."""
        self._stall = None
        if stream.cutter.pending:
            self._stall = threading.Timer(STALL, self._check, (stream, stream.ring.end))
            self._stall.daemon = True
            self._stall.start()

    def _check(self, stream: _Stream, end: int) -> None:
        with self._lock:
            if stream.ring.end == end:
                stream.cutter.flush()
            self._watch(stream)
