"""The streaming engine: blocks of samples in, results out."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dsp.arguments import as_block, check_parts, check_rate, check_rules
from dsp.arrays import Real
from dsp.blas import one_thread
from dsp.bus import Bus, by_bus, in_turns
from dsp.checks import check_choice, check_index, check_number
from dsp.circuit import Circuit
from dsp.events.alarms import Alarms
from dsp.events.gaps import Gaps
from dsp.events.incidents import Incidents
from dsp.events.rms_change import CHECK_EVERY, RmsChangeTrigger
from dsp.events.rules import Rule
from dsp.options import (
    HarmonicOptions,
    Lamp,
    Levels,
    Options,
    Signalling,
    Thresholds,
    Triggers,
    as_triggers,
    checked_levels,
)
from dsp.result import CLOCK, GAP, Mode, Result
from dsp.ride_through import RideThrough
from dsp.solar.parts import Solar
from dsp.stream.calibration import Calibration
from dsp.stream.input_stage import InputStage
from dsp.stream.timeline import Timeline

if TYPE_CHECKING:
    from dsp.solar.periods import Periods

# Periods run on through a gap of up to this many seconds. After a longer one, the lock is found anew.
_BRIDGED_GAP = 1.0
# Intervals run on through a step forward of up to this many seconds.
_BRIDGED_STEP = 1.0
# A command that seems to lie further ahead than this was timed by a clock that has stepped.
_LONGEST_BLOCK = 0.25
# The solar side waits up to this many cycles for a bus, since together they cost less.
_SOLAR_WAIT = 4


class Engine:
    """Measures `circuits` in a stream of `rate` samples a second, whose sample 0 is at time `start`.

    Samples are only stored until a period ends, and those moments are fixed in the stream, so the results
    are the same however it is cut into blocks.

    Args:
        circuits: The metering points, each with a name of its own.
        rate: Samples a second, from 400 to 2,000,000.
        nominal_frequency: 50 or 60 Hz.
        start: The time of sample 0, in seconds. Unix time aligns the intervals with the clock.
        calibration: By row of the blocks.
        mode: `MO01`, or `MO02` for four `power` records in each base period.
        energy: By circuit and field name, the totals in Wh and varh to count on from.
        thresholds: The levels of voltage events.
        harmonics: How spectra are aggregated.
        lamp: The flickermeter's lamp, 120 or 230 V. By default it follows the nominal voltage.
        rules: Alarm rules.
        profiles: Whether to give a `profile` result for each five minutes.
        triggers: True or a `Triggers`, for the events `transient`, `current`, `frequency` and `phase_jump`.
        circuit_levels: By circuit, a pair of `thresholds` and `triggers` that it has in their place.
        diagnoses: Whether to give a `diagnosis` result about 2 s after each event.
        ride_through: The curve that a diagnosis judges by.
        solar: Strings, signals and inverters. With some, `circuits` may be empty.
        signalling: The carrier of mains signalling, for the fields `signalling_x` and events of that kind.

    >>> engine = Engine([Circuit(wiring="1p2w", channels={"va": 0}, nominal_voltage=120)], 6000)
    >>> volts = 120 * 2**0.5 * np.sin(2 * np.pi * 60 * np.arange(9000) / 6000)
    >>> results = engine.feed([volts]) + engine.finish()
    >>> [round(result["v_a"], 2) for result in results if result.type == "power"]
    [120.0, 120.0]
    """

    def __init__(
        self,
        circuits: Sequence[Circuit],
        rate: float,
        *,
        nominal_frequency: float = 60,
        start: float = 0.0,
        calibration: Mapping[int, Calibration] | None = None,
        mode: Mode = "MO01",
        energy: Mapping[str, Mapping[str, float | None]] | None = None,
        thresholds: Thresholds | None = None,
        harmonics: HarmonicOptions | None = None,
        lamp: Lamp | None = None,
        rules: Sequence[Rule] = (),
        profiles: bool = False,
        triggers: Triggers | bool | None = None,
        circuit_levels: Mapping[str, Levels] | None = None,
        diagnoses: bool = False,
        ride_through: RideThrough | None = None,
        solar: Solar | None = None,
        signalling: Signalling | None = None,
    ) -> None:
        check_rate(rate)
        check_number("start", start)
        # A float32 from a file's header would pass its seven digits on to every time.
        rate, start = float(rate), float(start)
        check_parts(circuits, calibration or {}, energy or {}, rules, solar)
        solar = solar or Solar()
        names = [circuit.name for circuit in circuits]
        self._options = options = Options(
            nominal_frequency,
            thresholds or Thresholds(),
            harmonics or HarmonicOptions(),
            lamp,
            profiles,
            as_triggers(triggers),
            circuit_levels=checked_levels(circuit_levels, names),
            diagnoses=diagnoses,
            ride_through=ride_through,
            signalling=signalling,
        )
        check_choice("mode", mode, Mode)

        # Once it has freed a block this large, glibc reuses smaller ones instead of mapping each anew.
        np.empty(1 << 19)
        alternating = {row for circuit in circuits for row in circuit.channels.values()}
        self._rows = sorted(alternating | solar.rows)
        self._steady = [n for n, row in enumerate(self._rows) if row not in alternating]
        self._calibration = [(calibration or {}).get(row, Calibration()) for row in self._rows]
        self._rate, self._names, self._cycle = rate, names, round(rate / nominal_frequency)
        self._timeline = Timeline(0, start, 1 / rate, rate)
        self._buses = [
            Bus(group, self._rows, self._timeline, options, mode, energy or {}) for group in by_bus(circuits)
        ]
        self._gaps, self._incidents = Gaps(self._timeline), Incidents()
        self._solar: list[Periods] = []
        if solar:
            from dsp.solar.stage import solar_stage

            self._solar = solar_stage(
                solar, circuits, self._rows, self._timeline, options, mode, energy or {}
            )
        self._points = dict.fromkeys(names, "power") | solar.types
        self._alarms, self._mode = Alarms(rules, self._points), mode
        self._inputs: InputStage | None = None
        self._next = self._due = self._next_check = 0

    def feed(self, samples: ArrayLike, index: int | None = None) -> list[Result]:
        """Take a block shaped (channels, n), and return the results that it completes.

        `index` is that of its first sample; by default it follows the last block. Samples that it skips
        are a gap, as are NaN and masked samples.
        """
        block = as_block(samples, self._rows[-1] + 1, first=self._inputs is None)
        if index is not None:
            check_index("index", index)
        index = self._next if index is None else int(index)
        if index < self._next:
            raise ValueError(
                f"index must be {self._next} or more, since samples cannot come twice, not {index}"
            )
        results: list[Result] = []
        if self._inputs is not None and (lost := index - self._next):
            results += self._evaluate_alarms(self._gap_events(self._next))
            self._gaps.add(self._next, index)
            if lost <= _BRIDGED_GAP * self._rate:
                self._write(np.full((len(self._rows), lost), np.nan), results)
            else:
                results += self._evaluate_alarms(self._close(GAP))
        if self._inputs is None:
            self._open(index)
        self._write(block if len(block) == len(self._rows) else block[self._rows], results)
        self._next = index + block.shape[1]
        return results

    def set_mode(self, mode: Mode, *, overrule: bool = True, at: float | None = None) -> None:
        """End each running period at the next quarter after the samples fed so far, and go on in `mode`.

        No rule ends this MO02. This MO01 ends a rule's MO02, unless it is not to `overrule`.
        `at` is the time of the command, where that lies in the block to come.
        """
        check_choice("mode", mode, Mode)
        if at is not None:
            check_number("at", at)
        self._mode = mode
        if overrule and mode == "MO01":
            self._alarms.release()
        self._switch(at)

    def reconfigure(
        self,
        *,
        thresholds: Thresholds,
        rules: Sequence[Rule],
        triggers: Triggers | bool | None = None,
        circuit_levels: Mapping[str, Levels] | None = None,
        signalling: Signalling | None = None,
        ride_through: RideThrough | None = None,
    ) -> list[Result]:
        """Go on with these settings, and give the alarms that this ends.

        Events that are under way stay open. A rule keeps its state while it has its name and watches the
        same field or kind of event.
        """
        check_rules(rules)
        options = replace(
            self._options,
            thresholds=thresholds,
            triggers=as_triggers(triggers),
            circuit_levels=checked_levels(circuit_levels, self._names),
            signalling=signalling,
            ride_through=ride_through,
        )
        holding, ended = self.holding, self._alarms.set_rules(rules)
        for bus in self._buses:
            bus.configure(options)
        if self.holding != holding:
            self._switch()
        return ended

    @property
    def holding(self) -> tuple[str, ...]:
        """The names of the rules that hold the engine in MO02."""
        return self._alarms.holding

    @property
    def alarms(self) -> Alarms:
        """The state of the rules, for a daemon that carries alarms through a restart."""
        return self._alarms

    @one_thread
    def finish(self) -> list[Result]:
        """End the stream: the last, shorter period, and the windows, intervals and events that are open."""
        results = self._evaluate_alarms(self._close(0) + self._gap_events(math.inf))
        with np.errstate(all="ignore"):
            intervals = self._close_intervals()
        return results + self._alarms.observe(intervals) + self._alarms.close() + intervals

    @property
    def due(self) -> int:
        """The index up to which samples are needed for the next result. Any thread may ask."""
        return self._due

    def time_of(self, index: int) -> float:
        """The time that sample `index` would be given."""
        return self._timeline.stamp(index)

    def steer(self, rate: float, slew: float) -> None:
        """Take `rate` as the true sample rate, and let stamps gain `slew` seconds a second from here on."""
        self._timeline.steer(self._next, rate, slew)
        self._plan()

    def step_time(self, seconds: float) -> list[Result]:
        """Move time by `seconds`. The running records end here, and they and the next are flagged `clock`."""
        results = []
        if self._inputs is not None:
            with np.errstate(all="ignore"):
                results = self._measure(self._inputs, self._buses)
                results += self._cut(CLOCK)
                if not 0 <= seconds <= _BRIDGED_STEP:
                    results += self._close_intervals()
        self._gaps.step_time()
        self._timeline.time += seconds
        self._plan()
        return self._evaluate_alarms(results)

    def summaries(self) -> list[Result]:
        """For each circuit that has had a period, the `power` fields over all its periods."""
        with np.errstate(all="ignore"):
            results = [
                result
                for bus in self._buses
                for aggregator in bus.aggregators
                for result in aggregator.summary()
            ]
        return sorted(results, key=lambda result: self._names.index(result.circuit))

    def _open(self, index: int) -> None:
        self._inputs = InputStage(self._calibration, self._rate, index, self._steady)
        self._next_check = index + round(CHECK_EVERY * self._rate)
        self._trigger = RmsChangeTrigger([bus.phase_rows for bus in self._buses])
        for bus in self._buses:
            bus.open(self._inputs)
        for part in self._solar:
            part.open(self._inputs)
        self._plan()

    def _plan(self) -> None:
        if self._inputs is not None:
            # Buses that are out of phase end a period up to a cycle apart. Together they cost less.
            dues = sorted(bus.due() for bus in self._buses)
            due = dues[bisect_right(dues, dues[0] + 1.1 * self._cycle) - 1] if dues else 0
            if self._solar:
                first = min(part.due() for part in self._solar)
                due = due if dues and due <= first + _SOLAR_WAIT * self._cycle else first
            self._due = max(due + self._inputs.delay, self._inputs.end + 1)

    def _write(self, block: Real, results: list[Result]) -> None:
        inputs = self._inputs
        assert inputs is not None
        while block.shape[1] >= (room := min(self._due, self._next_check) - inputs.end):
            inputs.write(block[:, :room])
            block = block[:, room:]
            triggered = []
            if inputs.end == self._next_check:
                self._next_check += round(CHECK_EVERY * self._rate)
                triggered = [self._buses[n] for n in self._trigger.check(inputs.latest(self._cycle))]
            if triggered or inputs.end == self._due:
                # NaN marks what is undefined, and arises on purpose.
                with np.errstate(all="ignore"):
                    measured = self._measure(inputs, triggered) + self._gap_events(inputs.end)
                    results += self._evaluate_alarms(measured)
                self._plan()
        inputs.write(block)

    @one_thread
    def _measure(self, inputs: InputStage, early: Sequence[Bus]) -> list[Result]:
        inputs.process()
        results = in_turns(bus.advance(early=bus in early) for bus in self._buses)
        results += [result for part in self._solar for result in part.advance()]
        inputs.release(
            min([bus.oldest_needed for bus in self._buses] + [each.oldest_needed for each in self._solar])
        )
        return results

    def _evaluate_alarms(self, results: list[Result]) -> list[Result]:
        """The results, and the alarms that they raise or clear."""
        if alarms := self._alarms.observe(self._incidents.mark(results)):
            self._switch()
        return results + alarms

    def _switch(self, at: float | None = None) -> None:
        now = self._timeline.stamp(self._next if self._inputs is None else self._inputs.end)
        if at is not None and now < at < now + _LONGEST_BLOCK:
            now = at
        for schedule in [bus.schedule for bus in self._buses] + [part.schedule for part in self._solar]:
            schedule.change(now, "MO02" if self.holding else self._mode)
            if self._inputs is None:
                schedule.settle()
        self._plan()

    def _gap_events(self, now: float) -> list[Result]:
        event = self._gaps.take(now)
        return [event.result(name) for name in self._points] if event else []

    @one_thread
    def _close(self, flags: int) -> list[Result]:
        inputs, self._inputs = self._inputs, None
        if inputs is None:
            return []
        with np.errstate(all="ignore"):
            inputs.process()
            results = in_turns(bus.advance(last=True) for bus in self._buses)
            return results + self._cut(flags)

    def _cut(self, flags: int) -> list[Result]:
        results = [result for bus in self._buses for result in bus.cut(flags)]
        return results + [result for part in self._solar for result in part.cut(flags)]

    def _close_intervals(self) -> list[Result]:
        results = [result for bus in self._buses for result in bus.close_intervals()]
        return results + [result for part in self._solar for result in part.gauge.close_profile()]
