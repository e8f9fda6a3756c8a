"""The modules behind the channels, and those that a fault in the plant can destroy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from service.commissioning.evidence import Evidence, Finding
from service.config import Config
from service.config.daqmx import DaqmxConfig

# The NI 9227 reads ±14 A and a little more. The NI 9246 and 9247 read far more.
_LOWEST, _HIGHEST = 13.5, 15.5


@dataclass(frozen=True, slots=True)
class Inventory:
    driver_version: str = ""
    products: Mapping[str, str] = field(default_factory=dict)
    """By the module's name."""
    unknown_because: str = ""

    @property
    def listing(self) -> str:
        lines = [
            f"NI-DAQmx {self.driver_version}",
            *(f"{name}: {kind}" for name, kind in self.products.items()),
        ]
        return (self.unknown_because or "\n".join(lines)) + "\n"


def find_modules(config: Config) -> Inventory:
    if not isinstance(config.source, DaqmxConfig):
        return Inventory(unknown_because=f"the {config.source.driver} driver cannot list modules")
    try:
        from drivers.daqmx.inventory import inventory

        return Inventory(*inventory(config.source.server))
    # The list only helps: the trial reading judges the device.
    except Exception as error:
        return Inventory(unknown_because=repr(error))


def fragile_inputs(seen: Evidence, modules: Inventory) -> list[Finding]:
    products = {name.lower(): product for name, product in modules.products.items()}
    known, likely = [], []
    for role, each in seen.inputs.items():
        if role[0] != "i":
            continue
        if product := products.get(each.name.lower().lstrip("/").rpartition("/")[0]):
            known += [role] * ("9227" in product)
        elif _LOWEST <= each.raw_peak <= _HIGHEST:
            likely.append(role)
    if not (roles := known or likely):
        return []
    text = (
        f"{'An NI 9227 reads' if known else 'By its range, an NI 9227 seems to read'} {seen.named(roles)}. "
        "It withstands only 10 A for 1 s, so a feeder fault can destroy it and open a CT's secondary. "
        "Use an NI 9246 or 9247."
    )
    return [Finding("fragile_module", text, warning=True)]
