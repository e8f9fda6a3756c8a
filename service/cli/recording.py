"""The options that say how to read a recording."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import check_frequency, option, parse_wiring
from service.cli.progress import opening
from service.errors import InputError

if TYPE_CHECKING:
    from service.config import Config
    from service.recordings.analysis import Analysis

FileArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording: CSV, COMTRADE, TDMS, LVM or WAV.")
]
ChannelOption = Annotated[
    list[str] | None,
    option("--channel", "ROLE=NAME", "A channel's role, as in va=U1; ia= for no currents. Repeatable."),
]
WiringOption = Annotated[str | None, option("--wiring", "W", "3p4w, 3p3w, 2p3w or 1p2w.")]
RateOption = Annotated[float | None, option("--rate", "HZ", "Sample rate, for a file with no time.")]
FrequencyOption = Annotated[float | None, option("--frequency", "50|60", "Nominal frequency.")]
VoltageOption = Annotated[
    float | None, option("--voltage", "V", "Nominal voltage: to neutral, or between lines on 3p3w.")
]


@dataclass(frozen=True, slots=True)
class RecordingOptions:
    """The options, checked. `config` has --wiring, --rotation, --frequency and --voltage in it."""

    config: "Config"
    roles: dict[str, str]
    rate: float | None
    given: tuple[str, ...]
    """The names of those that were given and mean nothing without a recording."""

    def open(self, file: Path) -> "Analysis":
        from service.recordings.analysis import Analysis

        log_findings()
        return Analysis(file, self.config, self.roles, self.rate, opening())


def log_findings() -> None:
    """From here on, what is found in a file or a source is stated on standard error."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("service").setLevel(logging.INFO)


def recording_options(
    config_file: Path | None,
    channel: Sequence[str] | None,
    wiring: str | None,
    rate: float | None,
    frequency: float | None,
    voltage: float | None,
    rotation: str | None = None,
) -> RecordingOptions:
    from service.config import load_config

    for name, value in (("--rate", rate), ("--voltage", voltage)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} should be a number above 0, not {value:g}")
    check_frequency(frequency)
    if rotation is not None and rotation.lower() not in ("abc", "acb"):
        raise InputError(f"--rotation should be abc or acb, not {rotation!r}")
    wired = parse_wiring(wiring)
    roles = _roles(channel or [])

    config = load_config(config_file)
    if len(config.circuits) > 1 and (roles or wiring or voltage or rotation):
        raise InputError(
            f"--channel, --wiring, --rotation and --voltage describe one circuit, but the configuration has "
            f"{', '.join(config.circuits)}: set them there"
        )
    circuit = {"wiring": wired, "nominal_voltage": voltage, "rotation": rotation and rotation.lower()}
    config = _overridden(config, circuit, frequency and int(frequency))
    values = {"channel": channel, "wiring": wiring, "rate": rate, "frequency": frequency, "voltage": voltage}
    return RecordingOptions(
        config, roles, rate, tuple(f"--{name}" for name, value in values.items() if value)
    )


def _roles(options: Sequence[str]) -> dict[str, str]:
    from service.recordings.roles import ALL_ROLES

    roles: dict[str, str] = {}
    for text in options:
        role, equals, name = text.partition("=")
        role = role.strip().lower()
        if not equals or role not in ALL_ROLES:
            raise InputError(
                f"--channel {text}: write ROLE=NAME, where ROLE is one of {', '.join(ALL_ROLES)}"
            )
        if roles.setdefault(role, name.strip()) != name.strip():
            raise InputError(f"--channel gives {role} twice: {roles[role]!r} and {name!r}")
    return roles


def _overridden(config: "Config", circuit: Mapping[str, object], hertz: float | None) -> "Config":
    changes = {key: value for key, value in circuit.items() if value}
    return config.model_copy(
        update={
            "meter": config.meter.model_copy(update={"nominal_frequency": hertz} if hertz else {}),
            "circuits": {name: each.model_copy(update=changes) for name, each in config.circuits.items()},
        }
    )
