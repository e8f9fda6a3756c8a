"""The options that say how to read a recording."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import option
from service.cli.progress import opening
from service.times import ZONE

if TYPE_CHECKING:
    from service.config import Config
    from service.recordings.analysis import Analysis

FileArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording, in any format that analyze reads.")
]
FilesArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="A recording: CSV, COMTRADE, PQDIF, TDMS, LVM, WAV, CEV, MATLAB, XLSX or a ZIP of one. "
        "Several files, as for each channel of an oscilloscope, are joined by time.",
    ),
]
ChannelOption = Annotated[
    list[str] | None,
    option("--channel", "ROLE=NAME", "A channel's role, as in va=U1; ia= for no currents. Repeatable."),
]
WiringOption = Annotated[str | None, option("--wiring", "W", "3p4w, 3p3w, 2p3w or 1p2w.")]
RateOption = Annotated[float | None, option("--rate", "HZ", "Sample rate, for a file with no time.")]
ObservationOption = Annotated[
    int | None, option("--observation", "N", "Of a PQDIF file; by default the first with a waveform.")
]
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

    def open(self, file: Path | Sequence[Path], observation: int | None = None) -> "Analysis":
        from service.recordings.analysis import Analysis

        log_findings()
        return Analysis(file, self.config, self.roles, self.rate, opening(), observation)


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
    from service.recordings.options import apply_options

    config, roles = apply_options(config_file, channel, wiring, rate, frequency, voltage, rotation)
    ZONE.set(config.meter.zone)
    values = {"channel": channel, "wiring": wiring, "rate": rate, "frequency": frequency, "voltage": voltage}
    return RecordingOptions(
        config, roles, rate, tuple(f"--{name}" for name, value in values.items() if value)
    )
