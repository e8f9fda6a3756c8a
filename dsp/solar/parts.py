"""What is measured on the solar side."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from dsp.checks import check_index, check_name, check_number, check_type
from dsp.circuit import Circuit, check_base_period

# Below these a sensor's offset could decide the sign of a string's reading.
LEAST_VOLTS, LEAST_AMPERES = 10.0, 0.3


@dataclass(frozen=True, kw_only=True)
class DcString:
    """A string of modules. `channels` gives `v` and `i` their rows in the blocks."""

    name: str
    channels: Mapping[str, int]
    base_period: float = 1.0

    def __post_init__(self) -> None:
        check_name(self.name)
        check_type("channels", self.channels, Mapping)
        if set(self.channels) != {"v", "i"}:
            raise ValueError(f"a string's channels must be v and i, not {list(self.channels)}")
        for role, row in self.channels.items():
            check_index(f"channels[{role!r}]", row)
        if self.channels["v"] == self.channels["i"]:
            raise ValueError("one channel cannot be both v and i")
        check_base_period(self.base_period)


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Any other quantity, such as irradiance. `channel` is its row in the blocks."""

    name: str
    channel: int
    unit: str = ""
    base_period: float = 1.0

    def __post_init__(self) -> None:
        check_name(self.name)
        check_index("channel", self.channel)
        check_type("unit", self.unit, str)
        check_base_period(self.base_period)


@dataclass(frozen=True, kw_only=True)
class Inverter:
    """Names the circuit that it feeds and the strings that feed it. It has that circuit's base period."""

    name: str
    circuit: str
    strings: Sequence[str]
    peak_power: float | None = None
    """Watts, of its modules at 1,000 W/m²."""
    irradiance: str | None = None
    """A signal, in W/m²."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_type("strings", self.strings, Collection)
        if isinstance(self.strings, str) or not 0 < len(set(self.strings)) == len(self.strings):
            raise ValueError(f"strings must be a list of one or more names, each once, not {self.strings!r}")
        if self.peak_power is not None:
            check_number("peak_power", self.peak_power)
            if self.peak_power <= 0:
                raise ValueError(f"peak_power must be above 0, not {self.peak_power}")


@dataclass(frozen=True, kw_only=True)
class Solar:
    """The solar side of a meter. It is false where it is empty."""

    strings: Sequence[DcString] = ()
    signals: Sequence[Signal] = ()
    inverters: Sequence[Inverter] = ()

    def __post_init__(self) -> None:
        for name, kind in (("strings", DcString), ("signals", Signal), ("inverters", Inverter)):
            check_type(name, getattr(self, name), Collection)
            for part in getattr(self, name):
                check_type(f"each of {name}", part, kind)

    def __bool__(self) -> bool:
        return bool(self.strings or self.signals or self.inverters)

    @property
    def types(self) -> dict[str, str]:
        """By name, the type of record that each part gives for a period."""
        tables = (("dc", self.strings), ("signal", self.signals), ("yield", self.inverters))
        return {part.name: type for type, parts in tables for part in parts}

    @property
    def rows(self) -> set[int]:
        rows = {row for string in self.strings for row in string.channels.values()}
        return rows | {signal.channel for signal in self.signals}

    def base_periods(self, circuits: Sequence[Circuit]) -> dict[str, float]:
        of_circuit = {circuit.name: circuit.base_period for circuit in circuits}
        return (
            {string.name: string.base_period for string in self.strings}
            | {signal.name: signal.base_period for signal in self.signals}
            | {inverter.name: of_circuit[inverter.circuit] for inverter in self.inverters}
        )

    def check(self, circuits: Sequence[Circuit]) -> None:
        """Raise ValueError unless it fits together, and with `circuits`."""
        tables = (circuits, self.strings, self.signals, self.inverters)
        names = [part.name for parts in tables for part in parts]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"circuits, strings, signals and inverters share the name {twice[0]!r}")
        for inverter in self.inverters:
            for kind, wanted, parts in (
                ("circuit", [inverter.circuit], circuits),
                ("string", inverter.strings, self.strings),
                ("signal", [] if inverter.irradiance is None else [inverter.irradiance], self.signals),
            ):
                known = [part.name for part in parts]
                if unknown := [name for name in wanted if name not in known]:
                    raise ValueError(f"inverter {inverter.name}: no {kind} {unknown[0]!r} among {known}")
            by_current: dict[int, str] = {}
            for string in (each for each in self.strings if each.name in inverter.strings):
                if (first := by_current.setdefault(string.channels["i"], string.name)) != string.name:
                    raise ValueError(
                        f"inverter {inverter.name}: strings {first} and {string.name} have the same "
                        "channel for i, and its power would count twice"
                    )
            circuit = next(each for each in circuits if each.name == inverter.circuit)
            if not any(role.startswith("i") for role in circuit.channels):
                raise ValueError(f"inverter {inverter.name}: circuit {circuit.name} has no currents")
