"""What the FPGA VI is said to offer, and whether its bitfile agrees."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.fpga.elements import I32, SGL, Element, fixed_point
from drivers.source import Channel, SourceError

BUFFER_SECONDS = 4


@dataclass(frozen=True, slots=True)
class Design:
    bitfile: Path
    rate: float
    fifo: str
    frame: Sequence[str]
    """The channels in the order that the VI writes them, without the counter."""
    counter: bool
    overflow_register: str | None
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.frame) + self.counter

    def channel(self, name: str, element: Element) -> Channel:
        low, high = self.ranges.get(name, (-math.inf, math.inf))
        if low >= element.high or high <= element.low:  # no sample can lie in such a range
            low, high = element.low, element.high
        return Channel(name, low=max(low, element.low), high=min(high, element.high))


def load_bitfile(design: Design) -> tuple[Any, Element]:
    """nifpga's Bitfile, and the type of the FIFO's elements."""
    bitfile = _parse(design.bitfile)
    if design.fifo not in bitfile.fifos:
        raise SourceError(
            f'{design.bitfile} has no FIFO "{design.fifo}". '
            f"Set `fifo` to one of its DMA FIFOs: {_listed(bitfile.fifos)}"
        )
    booleans = [
        name
        for name, register in bitfile.registers.items()
        if str(register.datatype) == "Bool" and not register.is_array() and not register.is_internal()
    ]
    if design.overflow_register is not None and design.overflow_register not in booleans:
        raise SourceError(
            f'{design.bitfile} has no Boolean register "{design.overflow_register}". '
            f'Set `overflow_register` to "" or to one of its Booleans: {_listed(booleans)}'
        )
    return bitfile, _element(bitfile.fifos[design.fifo])


def _parse(path: Path) -> Any:
    try:
        import nifpga  # type: ignore[import-untyped]
    except ImportError as error:
        raise SourceError(
            f'the fpga driver needs the nifpga package ({error}): pip install "pqmeter[ni]"'
        ) from None
    remedy = "Set `bitfile` to the .lvbitx file that LabVIEW compiled"
    try:
        # It warns of each register of a type that it cannot read, and ours are not among those.
        with warnings.catch_warnings(action="ignore"):
            return nifpga.Bitfile(str(path))
    except OSError as error:
        raise SourceError(f"cannot read the bitfile {path}: {error.strerror}. {remedy}") from None
    except Exception:  # nifpga walks the XML unchecked, so a wrong file can raise anything.
        raise SourceError(f"{path} is not a LabVIEW FPGA bitfile, or is damaged. {remedy}") from None


def _element(fifo: Any) -> Element:
    kind = "clusters or arrays" if fifo.is_composite() else str(fifo.datatype).upper()
    if kind == "FXP":
        # nifpga has no public way to the format, so it is taken from what the type decodes.
        if isinstance(step := fifo.type.unpack_data(1), tuple):
            kind = "FXP with overflow status"
        else:
            bits = fifo.type.size_in_bits
            return fixed_point(bits, abs(float(step)), signed=fifo.type.unpack_data(1 << bits - 1) < 0)
    if kind not in ("I32", "SGL"):
        raise SourceError(
            f'the FIFO "{fifo.name}" carries {kind}. '
            "Compile the VI with a FIFO of I32, SGL, or FXP without overflow status"
        )
    return I32 if kind == "I32" else SGL


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names) or "it has none"
