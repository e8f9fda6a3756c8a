"""The options that say how to read a recording, laid over a configuration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from service.config import Config, load_config
from service.errors import InputError
from service.options import check_frequency, check_positive, parse_wiring
from service.recordings.roles import ALL_ROLES


def apply_options(
    config_file: Path | None,
    channel: Sequence[str] | None,
    wiring: str | None,
    rate: float | None,
    frequency: float | None,
    voltage: float | None,
    rotation: str | None,
) -> tuple[Config, dict[str, str]]:
    """The configuration with the options in it, and the channel of each role that `channel` names."""
    check_positive(rate=rate, voltage=voltage)
    check_frequency(frequency)
    if rotation is not None and rotation.lower() not in ("abc", "acb"):
        raise InputError(f"--rotation should be abc or acb, not {rotation!r}")
    wired = parse_wiring(wiring)
    roles = parse_roles(channel or [])

    config = load_config(config_file)
    if len(config.circuits) != 1 and (roles or wiring or voltage or rotation):
        what, has = (
            ("one", f"{', '.join(config.circuits)}: set them there") if config.circuits else ("a", "none")
        )
        raise InputError(
            f"--channel, --wiring, --rotation and --voltage describe {what} circuit, "
            f"but the configuration has {has}"
        )
    circuit = {"wiring": wired, "nominal_voltage": voltage, "rotation": rotation and rotation.lower()}
    config = _overridden(config, circuit, frequency and int(frequency))
    return config, roles


def parse_roles(options: Sequence[str]) -> dict[str, str]:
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


def _overridden(config: Config, circuit: Mapping[str, object], hertz: float | None) -> Config:
    changes = {key: value for key, value in circuit.items() if value}
    return config.model_copy(
        update={
            "meter": config.meter.model_copy(update={"nominal_frequency": hertz} if hertz else {}),
            "circuits": {name: each.model_copy(update=changes) for name, each in config.circuits.items()},
        }
    )
