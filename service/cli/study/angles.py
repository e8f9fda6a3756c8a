"""`pqmeter study angles`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING

from service import plots
from service.cli.options import ConfigOption, JsonOption
from service.cli.progress import progress
from service.cli.recording import (
    ChannelOption,
    FileArgument,
    FrequencyOption,
    RateOption,
    VoltageOption,
    WiringOption,
    recording_options,
)
from service.cli.study.output import OrderOption, PlotOption, cell, show, show_json, table

if TYPE_CHECKING:
    from rich.console import RenderableType

    from service.studies.angles import AngleComparison

_HEADINGS = (
    "Signal",
    "Order",
    "RMS",
    "%",
    "Phasor\nsum °",
    "Last\nwindow °",
    "Energy\nflow °",
    "Prevalence",
    "Class",
)


def angles(
    file: FileArgument,
    order: OrderOption = None,
    config_file: ConfigOption = None,
    channel: ChannelOption = None,
    wiring: WiringOption = None,
    rate: RateOption = None,
    frequency: FrequencyOption = None,
    voltage: VoltageOption = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Harmonic angles by three methods, with their prevalence."""
    from service.core.prevalence import STEADY_PREVALENCE
    from service.studies.angles import compare, draw, notable
    from service.studies.orders import SMALL_ORDERS_NOTE, chosen_orders

    plots.check_target(plot)
    orders = chosen_orders(order, 1)
    analysis = recording_options(config_file, channel, wiring, rate, frequency, voltage).open(file)
    with progress(analysis.recording.length) as advance_to:
        stretches = compare(analysis, orders, advance_to)

    shown = stretches if order else [notable(each) for each in stretches]
    if as_json:
        show_json({"stretches": [asdict(each) for each in stretches]})
    else:
        legend = [
            "Angles are referred to phase A's fundamental voltage.",
            f"Class none is a prevalence below {STEADY_PREVALENCE:.2f}: the angle means nothing.",
        ]
        if not order:
            legend.append(SMALL_ORDERS_NOTE)
        show(*(part for each in shown for part in _parts(each, bool(order))), "\n".join(legend))
    if plot:
        flags = sorted({flag for each in stretches for flag in each.flags})
        draw(
            plot,
            f"Harmonic angles of {file.name}" + (f" (flagged {', '.join(flags)})" if flags else ""),
            shown,
        )


def _parts(stretch: "AngleComparison", chosen: bool) -> Iterator["RenderableType"]:
    from service.cli.summary_table import recording_time
    from service.studies.angles import METHODS, is_notable
    from service.studies.orders import FEW_WINDOWS

    extent = f"{stretch.end - stretch.start:.3f} s from {recording_time(stretch.start)}"
    yield f"{stretch.circuit}: {stretch.windows} window{'s' * (stretch.windows != 1)}, {extent}"
    rows: list[Sequence[str]] = []
    for _, of_signal in groupby(stretch.rows, lambda row: row["signal"]):
        for row in of_signal if chosen else filter(is_notable, of_signal):
            level = (cell(row["rms"], ".5g"), cell(row["percent"]))
            steadiness = (cell(row["prevalence"], ".3f"), row["prevalence_class"] or "")
            rows.append(
                (
                    row["signal"],
                    str(row["order"]),
                    *level,
                    *(cell(row[m], ".1f") for m in METHODS),
                    *steadiness,
                )
            )
        rows.append(())
    yield table(_HEADINGS, rows, left=(0, len(_HEADINGS) - 1))
    if stretch.flags:
        yield f"Flagged {', '.join(stretch.flags)}: those windows are in the angles too."
    if stretch.windows < FEW_WINDOWS:
        yield f"Over fewer than {FEW_WINDOWS} windows, even noise may have a high prevalence."
