"""pqmeter study grouping: IEC's bands beside Chang's, and how well each keeps the waveform."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli.options import JsonOption, option
from service.cli.recording import FrequencyOption, RateOption, log_findings
from service.cli.study.output import PlotOption, cell, show, show_json, table
from service.errors import InputError
from service.options import check_frequency

_BANDS = {
    "subgroup": "\nSubgroup",
    "group": "\nGroup",
    "inter_subgroup": "Centred\nabove",
    "inter_group": "All\nabove",
    "chang": "\nChang",
}
_LEAST_SHOWN = 0.005
_SWEEP_ROWS = (1, 5, 10, 20, 50, 100)


def grouping(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="A recording: CSV, COMTRADE, PQDIF, TDMS, LVM or WAV.", show_default=False
        ),
    ] = None,
    signal: Annotated[str | None, option("--signal", "NAME", "A channel's name, or a role: ia.")] = None,
    rate: RateOption = None,
    frequency: FrequencyOption = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Each grouping's error against one interharmonic; needs no file.")
    ] = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    channel: Annotated[
        list[str] | None,
        option("--channel", "[ROLE=]NAME", "A channel's role, as for analyze; or the signal. Repeatable."),
    ] = None,
) -> None:
    """Compare IEC 61000-4-7's groups with Chang's on one signal.

    Gives the distortions, the K-factor, and the SNR of four reconstructions of the waveform.
    """
    from service.plots import check_target

    check_frequency(frequency)
    if sweep and (channel or (file, signal, rate) != (None, None, None)):
        raise InputError("--sweep makes its own signals, so it takes no FILE, --signal, --channel or --rate")
    if not sweep and file is None:
        raise InputError("give a recording and --signal NAME, or --sweep")
    check_target(plot)
    if file is None:
        _sweep(int(frequency or 60), as_json, plot)
    else:
        signal, roles = _signal_and_roles(signal, channel or [])
        _recording(file, signal, roles, rate, int(frequency) if frequency else None, as_json, plot)


def _signal_and_roles(signal: str | None, channels: list[str]) -> tuple[str | None, dict[str, str]]:
    from service.recordings.options import parse_roles

    roles = {role: name for role, name in parse_roles([c for c in channels if "=" in c]).items() if name}
    named = {c for c in channels if "=" not in c} | ({signal} if signal is not None else set())
    if len(named) > 1:
        raise InputError(f"the study takes one signal, not {' and '.join(sorted(named))}")
    # Beside a current, the voltages are there for the windows to follow.
    candidates = list(named) or [role for role in roles if role[0] == "i"] or list(roles)
    if len(candidates) > 1:
        raise InputError(f"give --signal to choose one of {', '.join(candidates)}")
    return next(iter(candidates), None), roles


def _recording(
    file: Path,
    name: str | None,
    roles: Mapping[str, str],
    rate: float | None,
    frequency: int | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    from drivers.recordings import open_recording
    from service.cli.progress import opening, progress
    from service.core.records import rounded
    from service.studies.grouping import study_recording
    from service.studies.grouping_plots import plot_study

    log_findings()
    with opening() as advance_to:
        recording = open_recording(file, rate, advance_to)
    with progress(recording.length) as advance_to:
        study = study_recording(recording, name, frequency, advance_to, roles)
    if as_json:
        show_json({**rounded(study.values), "snr": rounded(study.values["snr"])})
    else:
        _show_study(study.values)
    if plot:
        plot_study(study, plot)


def _show_study(values: Mapping[str, Any]) -> None:
    from service.cli.readout import text

    def band(size: float | None) -> str:
        """What is only rounding shows as 0."""
        return cell(size, "#.4g" if size and size > 1e-7 * values["rms"] else ".0f")

    columns = [[*values[key], None] for key in _BANDS]
    bands = [
        [str(order), *map(band, row), cell(hertz, ".1f")]
        for order, (*row, hertz) in enumerate(zip(*columns, values["chang_frequency"], strict=False))
        if max(size or 0 for size in row) > _LEAST_SHOWN * values["rms"]
    ]
    totals = [
        ["THD, %", *(cell(values[key], ".3f") for key in ("thds", "thdg", "thd_chang"))],
        ["TID, %", *(cell(values[key], ".3f") for key in ("tids", "tidg")), cell(None)],
        ["K-factor", cell(None), *(cell(values[key], ".3f") for key in ("k_factor_groups", "k_factor"))],
    ]
    size = f"{values['rms']:.5g} {text(values['unit'] or '')}".rstrip()
    show(
        f"{text(values['signal'])}: {size} RMS. Flags: {', '.join(values['flags']) or 'none'}",
        table(["", "IEC subgroups", "IEC groups", "Chang"], totals),
        table(["Rebuilt by", *values["snr"]], [["SNR, dB", *map(cell, values["snr"].values())]]),
        table(["\nOrder", *_BANDS.values(), "\nat Hz"], bands),
        f"Orders with a band above {100 * _LEAST_SHOWN:g} % of the RMS. 'Above' is up to the next order.",
    )


def _sweep(frequency: int, as_json: bool, plot: Path | None) -> None:
    from dsp.studies.sensitivity import sweep
    from service.studies.grouping_plots import GROUPINGS, QUANTITIES, plot_sweep

    swept = sweep(frequency)
    if as_json:
        errors = {
            name: {quantity: cells.round(6).tolist() for quantity, cells in each.items()}
            for name, each in swept.errors.items()
        }
        axes = {"amplitudes": swept.amplitudes.tolist(), "frequencies": swept.frequencies.tolist()}
        show_json({**axes, "errors": errors})
    else:
        rows: list[list[str]] = []
        for quantity, label in QUANTITIES.items():
            for name, title in GROUPINGS.items():
                if (cells := swept.errors[name].get(quantity)) is not None:
                    worst = abs(cells).argmax(axis=1)
                    sizes = [cell(cells[row, worst[row]]) for row in _SWEEP_ROWS]
                    rows.append([label, title, *sizes, f"{swept.frequencies[worst[-1]]:g}"])
            rows.append([])
        headings = ["Error", "Grouping", *(f"{swept.amplitudes[row]:g}" for row in _SWEEP_ROWS), "at Hz"]
        show(
            f"One interharmonic, from {swept.frequencies[0]:g} to {swept.frequencies[-1]:g} Hz, "
            f"on a {frequency} Hz wave of 10 % THD.",
            table(headings, rows[:-1], left=(0, 1)),
            "The worst error, read less true, by the interharmonic's size over the fundamental's.\n"
            "'At Hz' is where the worst error at size 1 lies.",
        )
    if plot:
        plot_sweep(swept, plot)
