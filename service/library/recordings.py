"""`pqmeter.read` and `pqmeter.analyze`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from dsp import Measurement
from dsp.checks import check_number, check_type
from service.config import Config
from service.library.errors import existing, python_errors
from service.options import parse_mode
from service.recordings.analysis import Analysis
from service.recordings.options import apply_options
from service.recordings.signals import RecordedSignals, read_signals
from service.recordings.stretch import Stretch

Channels = Mapping[str, str | None] | Sequence[str]
"""Each role's channel, or `ROLE=NAME` as on the command line."""


def configure(
    config: object,
    channel: Channels | None,
    wiring: str | None,
    rate: float | None,
    frequency: float | None,
    voltage: float | None,
    rotation: str | None,
) -> tuple[Config, dict[str, str]]:
    _check_numbers(rate=rate, frequency=frequency, voltage=voltage)
    for name, text in (("wiring", wiring), ("rotation", rotation)):
        if text is not None:
            check_type(name, text, str)
    if isinstance(channel, str):
        channel = [channel]
    elif isinstance(channel, Mapping):
        channel = [f"{role}={'' if name is None else name}" for role, name in channel.items()]
    elif channel is not None:
        check_type("channel", channel, Sequence)
        channel = list(map(str, channel))
    file = None if config is None else existing("config", config)
    with python_errors():
        return apply_options(file, channel, wiring, rate, frequency, voltage, rotation)


def read(
    path: object,
    config: Config,
    roles: Mapping[str, str],
    rate: float | None,
    circuit: str | None,
    observation: int | None,
    start: float | None,
    end: float | None,
) -> RecordedSignals:
    _check_numbers(start=start, end=end, observation=observation)
    with python_errors():
        stretch = Stretch(start, end)
        return read_signals(_paths(path), config, roles, rate, circuit, observation, stretch)


def analyze(
    path: object,
    config: Config,
    roles: Mapping[str, str],
    rate: float | None,
    mode: str,
    triggers: bool,
    observation: int | None,
    start: float | None,
    end: float | None,
) -> Measurement:
    _check_numbers(start=start, end=end, observation=observation)
    check_type("triggers", triggers, bool)
    if triggers:
        config = config.with_triggers()
    with python_errors():
        stretch, parsed_mode = Stretch(start, end), parse_mode(str(mode))
        analysis = Analysis(_paths(path), config, roles, rate, observation=observation)
        analysis.keep(stretch)
        results = list(analysis.results(parsed_mode, lambda done: None))
    return Measurement.of(results)


def _check_numbers(**given: float | None) -> None:
    for name, number in given.items():
        if number is not None:
            check_number(name, number)


def _paths(path: object) -> list[Path]:
    return [existing("path", each) for each in (path if isinstance(path, list | tuple) and path else [path])]
