"""The detectors of those circuits of a bus that have the same levels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial

from dsp.circuit import Circuit
from dsp.conductors import Conductors
from dsp.events.detector import Detector, VoltageSpan
from dsp.events.excursions import Excursions
from dsp.events.record import Event, MonitoredVoltages
from dsp.events.rvc import RapidChanges
from dsp.events.sliding import SlidingReference
from dsp.options import Options

Circuits = Mapping[str, tuple[Circuit, Conductors]]
Key = tuple[str, str | None]
"""A kind of event, and the circuit that has the detector to itself."""

# A dip or a swell takes the place of a rapid voltage change, so they come first.
DETECTORS: dict[str, Callable[[MonitoredVoltages, Options], Detector]] = {
    "dip": partial(Excursions, "dip"),
    "swell": partial(Excursions, "swell"),
    "interruption": partial(Excursions, "interruption"),
    "rvc": RapidChanges,
}


class Watch:
    def __init__(self, voltages: MonitoredVoltages, circuits: Circuits, options: Options) -> None:
        self.circuits, self._voltages = circuits, voltages
        self._detectors: dict[Key, Detector] = {}
        self._turned_off: list[tuple[Key, Detector]] = []
        self._reference: SlidingReference | None = None
        self.configure(options)

    def configure(self, options: Options) -> None:
        makers: dict[Key, Callable[[], Detector]] = {
            (kind, None): partial(make, self._voltages, options) for kind, make in DETECTORS.items()
        }
        if options.triggers is not None:
            from dsp.events.triggers.table import wanted

            makers |= wanted(self._voltages, options, self.circuits)
        if options.thresholds.reference == "nominal":
            self._reference = None
        elif self._reference is None:
            voltages = self._voltages
            self._reference = SlidingReference(len(voltages.labels), voltages.nominal, options.window_cycles)
        old = self._detectors
        self._detectors = {key: old.pop(key) if key in old else make() for key, make in makers.items()}
        self._turned_off += [each for each in old.items() if each[0][1] in (None, *self.circuits)]
        for detector in self._detectors.values():
            detector.configure(options)

    def part(self, names: list[str]) -> Watch:
        """A copy for some of its circuits, in which the events that are under way go on."""
        watch = deepcopy(self, {id(self._voltages.timeline): self._voltages.timeline, id(self.circuits): {}})
        watch.circuits = {name: self.circuits[name] for name in names}
        return watch

    def follow(self, span: VoltageSpan) -> list[Event]:
        found = [(key, each.close(span.edges.item(0))) for key, each in self._turned_off]
        self._turned_off = []
        if self._reference is not None:
            span = replace(span, reference=self._reference.volts)
        found += [(key, each.follow(span)) for key, each in self._detectors.items()]
        if self._reference is not None:
            self._reference.follow(span.half_cycles, span.in_event)
        return self._addressed(found)

    def close(self, position: float) -> list[Event]:
        return self._addressed([(key, each.close(position)) for key, each in self._detectors.items()])

    def _addressed(self, found: list[tuple[Key, list[Event]]]) -> list[Event]:
        return [
            replace(event, circuits=tuple(self.circuits) if circuit is None else (circuit,))
            for (_, circuit), events in found
            for event in events
        ]
