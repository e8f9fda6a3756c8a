"""The functions of the public API."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

import dsp

if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence

    from numpy.typing import ArrayLike

    from dsp import HarmonicOptions, Measurement, Mode, RideThrough, Signalling, Thresholds, Triggers, Wiring
    from dsp.circuit import Rotation
    from dsp.options import Lamp
    from service.library.journal import Time
    from service.library.recordings import Channels
    from service.recordings.signals import RecordedSignals


def measure(
    signals: Mapping[str, ArrayLike],
    rate: float,
    *,
    wiring: Wiring | None = None,
    nominal_voltage: float | None = None,
    nominal_frequency: float | None = None,
    base_period: float = 1.0,
    mode: Mode = "MO01",
    start: float = 0.0,
    thresholds: Thresholds | None = None,
    harmonics: HarmonicOptions | None = None,
    lamp: Lamp | None = None,
    triggers: Triggers | bool | None = None,
    ride_through: RideThrough | str | PathLike[str] | None = None,
    signalling: Signalling | None = None,
) -> Measurement:
    """Measure one circuit's signals. A nominal value that is not given is found where the supply is first on.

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
        ride_through: The curve that the diagnoses judge by, or its file, or `ieee1547-ii`, `ieee1547-iii`
            or `itic`.
        signalling: The carrier of mains signalling, for the fields `signalling_x` and events of that kind.

    Raises:
        ValueError: For a bad argument, or if a nominal value is neither given nor to be found.

    >>> import numpy as np
    >>> volts = 230 * 2**0.5 * np.sin(2 * np.pi * 50 * np.arange(10_000) / 5000)
    >>> measurement = measure({"va": volts, "ia": volts / 23}, 5000)
    >>> round(measurement.summary["p"], 2), measurement.events
    (2300.0, [])
    """
    from dsp.batch import find_nominals

    if isinstance(ride_through, str | PathLike):
        from service.library.errors import python_errors
        from service.metering.ride_through import read_curve

        with python_errors():
            ride_through = read_curve(ride_through).curve()
    volts, hertz = find_nominals(signals, rate, wiring, nominal_voltage, nominal_frequency)
    return dsp.measure(
        signals,
        rate,
        wiring=wiring,
        nominal_voltage=volts,
        nominal_frequency=hertz,
        base_period=base_period,
        mode=mode,
        start=start,
        thresholds=thresholds,
        harmonics=harmonics,
        lamp=lamp,
        triggers=triggers,
        ride_through=ride_through,
        signalling=signalling,
    )


def read(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    config: str | PathLike[str] | None = None,
    channel: Channels | None = None,
    wiring: Wiring | None = None,
    rate: float | None = None,
    frequency: float | None = None,
    voltage: float | None = None,
    rotation: Rotation | None = None,
    circuit: str | None = None,
    observation: int | None = None,
    start: float | None = None,
    end: float | None = None,
) -> RecordedSignals:
    """Load one circuit's signals from a recording, calibrated and with the channels' skew taken out.

    Args:
        path, config, channel, wiring, rate, observation, start, end: As for `analyze`.
        frequency, voltage, rotation: Accepted, so that one set of options serves both. They change no sample.
        circuit: Its name, where the configuration has several.

    Returns:
        `signals` by role in V and A with NaN in the gaps, `rate` in Hz, `start` in seconds, `wiring`, and
        `channels`, each role's name in the file.

    Raises:
        FileNotFoundError: If `path` or `config` is not there.
        ValueError: For a bad argument, a file that cannot be read, or roles that are in doubt.

    >>> recording = read("plant.csv")
    >>> list(recording.signals), recording.rate, round(float(recording.signals["va"].std()), 2)
    (['va', 'ia'], 5000.0, 230.0)
    """
    from service.library import recordings

    settings, roles = recordings.configure(config, channel, wiring, rate, frequency, voltage, rotation)
    return recordings.read(path, settings, roles, rate, circuit, observation, start, end)


def analyze(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    config: str | PathLike[str] | None = None,
    channel: Channels | None = None,
    wiring: Wiring | None = None,
    rate: float | None = None,
    frequency: float | None = None,
    voltage: float | None = None,
    rotation: Rotation | None = None,
    mode: Mode = "MO01",
    triggers: bool = False,
    observation: int | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Measurement:
    """Measure a recording, as the command `pqmeter analyze` does. What is not given is found in the file.

    Args:
        path: A recording in any format that the command reads, or a list of the files of one capture.
        config: A meter's TOML file, for its circuits, solar side, calibration, thresholds and alarm rules.
        channel: The channel of a role, as in `{"va": "U1"}`. `{"ia": ""}` leaves the currents out.
        wiring: `3p4w`, `3p3w`, `2p3w` or `1p2w`.
        rate: Samples a second, for a file with no time or a wrong one.
        frequency: The nominal frequency, 50 or 60 Hz.
        voltage: The nominal voltage in V: to neutral, or between lines on 3p3w.
        rotation: `abc` or `acb`, the order that counts as the positive sequence.
        mode: `MO01`, or `MO02` for four times the `power` records.
        triggers: Also find transients, steps of current, frequency events and phase jumps.
        observation: Of a PQDIF file, the one to measure, from 1. By default the first with a waveform.
        start, end: Only this stretch, in seconds from the first sample. The results keep their true times.

    Raises:
        FileNotFoundError: If `path` or `config` is not there.
        ValueError: For a bad argument, a file that cannot be read, or roles that are in doubt.

    >>> round(analyze("plant.csv").summary["p"], 1)
    1150.0
    """
    from service.library import recordings

    settings, roles = recordings.configure(config, channel, wiring, rate, frequency, voltage, rotation)
    return recordings.analyze(path, settings, roles, rate, mode, triggers, observation, start, end)


def records(
    config: str | PathLike[str] | None,
    type: str = "power",
    circuit: str | Sequence[str] | None = None,
    start: Time | None = None,
    end: Time | None = None,
) -> Iterator[dict[str, Any]]:
    """A meter's stored records, one at a time and as they were published. The meter may be running.

    Args:
        config: The meter's TOML file, which says where its journal is. None is the demonstration's.
        type: `power`, `harmonics`, `interval`, `profile`, `event`, `diagnosis`, `dc`, `signal`, `yield`
            or `yield_profile`.
        circuit: A name or a list of names. By default all, merged by `start`.
        start: Only records that start at this time or later: Unix seconds, a date or datetime (in
            `meter.timezone` if it has no zone), or text such as `2026-03-01T08:00-03:00` or `24h`.
        end: Only records that start before this time.

    Raises:
        ValueError: For a bad argument or configuration, or if there is no journal.
        OSError: If `config` is not there, or the journal cannot be read.

    >>> [record["kind"] for record in records("pqmeter.toml", "event")]
    ['dip', 'mode']
    """
    from service.library import journal

    return journal.records(config, type, circuit, start, end)
