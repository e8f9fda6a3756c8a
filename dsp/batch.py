"""Measuring arrays in one call."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp import nominal
from dsp.arguments import check_rate
from dsp.arrays import Real, as_samples
from dsp.blas import one_thread
from dsp.catalog import RECORDS
from dsp.circuit import Circuit, Wiring, wiring_for
from dsp.conductors import CURRENTS, VOLTAGES, Conductors
from dsp.engine import Engine
from dsp.options import HarmonicOptions, Lamp, Signalling, Thresholds, Triggers
from dsp.result import Mode, Result
from dsp.ride_through import RideThrough
from dsp.stream.short import FEWEST_CYCLES
from dsp.table import columns


class _DefaultVolts(float):
    """Tells the default from the same number given on purpose, which needs no warning."""


class _DefaultHertz(int):
    """The same, for the frequency."""


_VOLTS, _HERTZ = _DefaultVolts(127), _DefaultHertz(60)


@dataclass(frozen=True, slots=True, repr=False)
class Measurement:
    """All the results of a signal or a recording. `summary` has the `power` fields over the whole of it."""

    summary: Result
    results: list[Result]
    """Everything but the summaries, profiles and diagnoses, in the order that a meter would publish it."""
    other_summaries: Sequence[Result] = ()
    """Those of the circuits after the first, where a configuration has several."""
    profiles: Sequence[Result] = ()
    """The energy of each five minutes of the clock."""
    diagnoses: Sequence[Result] = ()
    """For each dip, swell, interruption and trigger's event: where it came from, and what the site did."""

    @classmethod
    def of(cls, results: Sequence[Result]) -> Measurement:
        """From what an engine gave, with its summaries."""
        summaries = [result for result in results if result.type == "summary"]
        profiles = [result for result in results if result.type == "profile"]
        diagnoses = [result for result in results if result.type == "diagnosis"]
        others = [result for result in results if result.type not in ("summary", "profile", "diagnosis")]
        if not summaries:
            # Only strings and signals were measured.
            start, end = min(each.start for each in results), max(each.end for each in results)
            summaries = [Result("summary", "", start, end, (), {})]
        return cls(summaries[0], others, summaries[1:], profiles, diagnoses)

    @property
    def power(self) -> list[Result]:
        return [result for result in self.results if result.type == "power"]

    @property
    def harmonics(self) -> list[Result]:
        return [result for result in self.results if result.type == "harmonics"]

    @property
    def intervals(self) -> list[Result]:
        return [result for result in self.results if result.type == "interval"]

    @property
    def events(self) -> list[Result]:
        """Each event once, as it ended."""
        return [result for result in self.results if result.type == "event" and result["state"] == "ended"]

    def table(self, type: str = "power") -> dict[str, NDArray[Any]]:
        """The results of one type as equally long columns, ready for `pandas.DataFrame`.

        Args:
            type: `power`, `harmonics`, `interval`, `profile`, `diagnosis`, `summary`, `dc`, `signal`,
                `yield`, `yield_profile`, or `event` for each event once, as it ended.

        Returns:
            An array for `circuit`, `start`, `end`, `flags` and each field. An undefined number is NaN, and
            a cell of a list of numbers is an array.

        >>> volts = 127 * 2**0.5 * np.sin(2 * np.pi * 60 * np.arange(15_000) / 6000)
        >>> measure({"va": volts}, 6000).table("power")["v_a"].round(2)
        array([127., 127., 127.])
        """
        if type not in (types := [name for name, record in RECORDS.items() if record.measured]):
            raise ValueError(f"type must be one of {', '.join(types)}, not {type!r}")
        others = (self.summary, *self.other_summaries, *self.results, *self.profiles, *self.diagnoses)
        every = self.events if type == "event" else others
        return columns(type, [result for result in every if result.type == type and result.values])

    def __repr__(self) -> str:
        circuits = (
            ", ".join(summary.circuit for summary in (self.summary, *self.other_summaries)) or "no circuit"
        )
        return (
            f"<Measurement of {circuits}, {self.summary.end - self.summary.start:.3f} s: "
            f"{len(self.power)} power, {len(self.harmonics)} harmonics, "
            f"{len(self.intervals)} intervals, {len(self.events)} events>"
        )


def _stack(signals: Mapping[str, ArrayLike], wiring: Wiring | None) -> tuple[Real, Circuit]:
    """The samples with a row for each role, and a circuit that has only those roles and its wiring."""
    # Not every table is a Mapping: a DataFrame is none.
    if not hasattr(signals, "items"):
        raise ValueError(f'signals must be arrays by role, as in {{"va": v}}, not {type(signals).__name__}')
    arrays = {}
    for role, signal in signals.items():
        try:
            if np.iscomplexobj(signal):
                raise ValueError("they are complex")
            arrays[role] = as_samples(signal)
        except (TypeError, ValueError) as error:
            raise ValueError(f"signals[{role!r}] must be real numbers: {error}") from None
    shapes = {role: array.shape for role, array in arrays.items()}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(f"signals must be one-dimensional and equally long, not {shapes}")
    channels = {role: row for row, role in enumerate(arrays)}
    return np.stack(list(arrays.values())), Circuit(wiring=wiring or wiring_for(channels), channels=channels)


def _check_start(start: object) -> None:
    # At 1e14 s, floats are 16 ms apart: such a number is a time stamp in µs or ns.
    if hasattr(start, "isoformat") or (
        isinstance(start, int | float | np.integer) and not -1e14 < start < 1e14
    ):
        raise ValueError(f"start must be in seconds, as a datetime's timestamp() gives, not {start!r}")


def _voltages(samples: Real, circuit: Circuit) -> Real:
    rows = [row for role, row in sorted(circuit.channels.items()) if role[0] == "v" and role != "vn"]
    return nominal.event_voltages(samples[rows], circuit.wiring)


def find_nominals(
    signals: Mapping[str, ArrayLike],
    rate: float,
    wiring: Wiring | None,
    volts: float | None,
    hertz: float | None,
) -> tuple[float, float]:
    """The nominal voltage and frequency: as given, or else the standard ones near the supply's start."""
    if volts is not None and hertz is not None:
        return volts, hertz
    check_rate(rate)
    samples, circuit = _stack(signals, wiring)
    if (supply := nominal.first_supply(_voltages(samples, circuit), rate)) is None:
        if samples.shape[1] < rate / 25:
            raise _too_short(samples, rate)
        raise ValueError(
            f"signals have no 50 or 60 Hz voltage at a rate of {rate:g} Hz. Check the roles and the rate or, "
            "if the supply was off, give nominal_voltage and nominal_frequency"
        )
    if volts is None:
        volts = nominal.nominal_voltage(supply.rms, between_lines=circuit.wiring == "3p3w")
    if hertz is None and (hertz := nominal.nominal_frequency(supply.frequency)) is None:
        raise ValueError(
            f"the voltage is at {supply.frequency:.1f} Hz: check rate, or give nominal_frequency"
        )
    return volts, hertz


def _misfits(samples: Real, rate: float, circuit: Circuit, volts: float, hertz: float) -> list[str]:
    """For each default that plainly does not fit the signal, the argument that would."""
    if volts is not _VOLTS and hertz is not _HERTZ:
        return []
    voltages = _voltages(samples, circuit)
    if (supply := nominal.first_supply(voltages, rate)) is None:
        return []
    found = []
    if volts is _VOLTS and nominal.is_far_from(volts, voltages, rate, supply):
        fitting = nominal.nominal_voltage(supply.rms, between_lines=circuit.wiring == "3p3w")
        found.append(f"nominal_voltage={fitting:g}")
    if hertz is _HERTZ and nominal.nominal_frequency(supply.frequency) == 50:
        found.append("nominal_frequency=50")
    return found


def _too_short(samples: Real, rate: float) -> ValueError:
    return ValueError(
        f"signals of {samples.shape[1] / rate:g} s are too short; give {FEWEST_CYCLES} cycles or more"
    )


def measure(
    signals: Mapping[str, ArrayLike],
    rate: float,
    *,
    wiring: Wiring | None = None,
    nominal_voltage: float = _VOLTS,
    nominal_frequency: float = _HERTZ,
    base_period: float = 1.0,
    mode: Mode = "MO01",
    start: float = 0.0,
    thresholds: Thresholds | None = None,
    harmonics: HarmonicOptions | None = None,
    lamp: Lamp | None = None,
    triggers: Triggers | bool | None = None,
    ride_through: RideThrough | None = None,
    signalling: Signalling | None = None,
) -> Measurement:
    """Measure one circuit. It warns where a default nominal value plainly does not fit the signal.

    `pqmeter.measure` takes the same arguments, and finds the nominal values that it is not given.

    Args:
        signals: Equally long arrays in V and A, by role: va vb vc vn vab vbc ia ib ic in. NaN is a gap.
        rate: Samples a second.
        wiring: `3p4w`, `3p3w`, `2p3w` or `1p2w`. By default it follows from the roles.
        nominal_voltage: Volts to neutral, or between lines on 3p3w.
        nominal_frequency: 50 or 60 Hz.
        base_period: Seconds in a `power` record.
        mode: `MO01`, or `MO02` for four `power` records in each base period.
        start: The time of the first sample, in seconds.
        thresholds: The levels of voltage events.
        harmonics: How spectra are aggregated.
        lamp: The flickermeter's lamp, 120 or 230 V. By default it follows the nominal voltage.
        triggers: True or a `Triggers`, for the events `transient`, `current`, `frequency` and `phase_jump`.
        ride_through: The curve that the diagnoses judge by.
        signalling: The carrier of mains signalling, for the fields `signalling_x` and events of that kind.

    >>> volts = 127 * 2**0.5 * np.sin(2 * np.pi * 60 * np.arange(6000) / 6000)
    >>> round(measure({"va": volts, "ia": volts / 12.7}, 6000).summary["p"], 2)
    1270.0
    """
    samples, circuit = _stack(signals, wiring)
    _check_start(start)
    # The defaults go on as plain numbers.
    volts = float(_VOLTS) if nominal_voltage is _VOLTS else nominal_voltage
    hertz = int(_HERTZ) if nominal_frequency is _HERTZ else nominal_frequency
    circuit = replace(circuit, nominal_voltage=volts, base_period=base_period)
    engine = Engine(
        [circuit],
        rate,
        nominal_frequency=hertz,
        start=start,
        mode=mode,
        thresholds=thresholds,
        harmonics=harmonics,
        lamp=lamp,
        triggers=triggers,
        profiles=True,
        diagnoses=True,
        ride_through=ride_through,
        signalling=signalling,
    )
    results = engine.feed(samples) + engine.finish()
    if not results:
        raise _too_short(samples, rate)
    if misfits := _misfits(samples, rate, circuit, nominal_voltage, nominal_frequency):
        warnings.warn(
            f"the signal does not fit the defaults of {_VOLTS:g} V and {_HERTZ} Hz, so events and harmonics "
            f"may be wrong. Give {' and '.join(misfits)}, or use pqmeter.measure, which finds them",
            stacklevel=2,
        )
    return Measurement.of(results + engine.summaries())


@one_thread
def instantaneous_power(signals: Mapping[str, ArrayLike], *, wiring: Wiring | None = None) -> Real:
    """p(t) = v·i for each phase in W, shaped (phases, n). The circuit's is its sum over axis 0.

    Args:
        signals: Equally long arrays in V and A, by role, as for `measure`.
        wiring: By default it follows from the roles.

    >>> instantaneous_power({"va": [0, 100, -100], "ia": [1, 2, 3]}).tolist()
    [[0.0, 200.0, -300.0]]
    """
    samples, circuit = _stack(signals, wiring)
    conductors = Conductors(circuit, range(len(samples)))
    if not conductors.present[CURRENTS].any():
        raise ValueError(f"signals must include currents, but has only {', '.join(circuit.channels)}")
    missing = ~np.isfinite(samples)
    derived = conductors.matrix.T @ np.where(missing, 0.0, samples)
    derived[conductors.uses.T @ missing] = np.nan
    return (derived[VOLTAGES] * derived[CURRENTS])[: len(circuit.phases)]
