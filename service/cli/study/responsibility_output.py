"""The results of `study responsibility`: a table, JSON and a plot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.table import Table

from dsp.studies.responsibility import Split
from service.cli.study.output import cell, show, show_json, table
from service.core.prevalence import STEADY_PREVALENCE
from service.studies.inputs import Harmonics
from service.studies.orders import SMALL_ORDERS_NOTE
from service.studies.phasors import degrees_of
from service.studies.responsibility import (
    PARTIES,
    SMALL_FILTER_SHARE,
    OrderResponsibility,
    ResponsibilityStudy,
    filter_current_is_small,
    reducers,
    split_fields,
)
from service.studies.responsibility_plot import MOST_PANELS, draw

_QUANTITIES = {"modified": ("Filter current",), "classical": ("Voltage", "Current")}
_CONDITIONS = {
    "modified": "It holds only at an order to which a filter at the point of common coupling is tuned, and "
    "while the filter's impedance is well below both the supplier's and the consumer's. Both currents are "
    "taken at the same time, on one angle reference, and from the supplier to the consumer.",
    "classical": "It holds only while both sides are linear Norton equivalents with the given impedances at "
    "this order, and the shares are no better than those. "
    "Current is positive from the supplier to the consumer.",
}
_STATUSES = {
    "unsteady": (
        "unsteady",
        f"the angles' prevalence was below {STEADY_PREVALENCE:.2f} for most of the time",
    ),
    "no_filter_current": (
        "not filtered",
        f"the two currents differ by under {100 * SMALL_FILTER_SHARE:g} %, so no filter takes this order",
    ),
    "absent": ("absent", "the order is not there, or lies above half the sample rate"),
}


def show_typed(splits: Sequence[Split], as_json: bool, plot: Path | None) -> None:
    method = "modified" if len(splits) == 1 else "classical"
    panels = list(zip(_QUANTITIES[method], splits, strict=True))
    notes = [note for quantity, split in panels for note in _remarks(quantity.lower(), split)]
    if method == "modified" and splits[0].total and filter_current_is_small(splits[0]):
        notes.append(f"The shares are doubtful: {_STATUSES['no_filter_current'][1]}.")
    if as_json:
        show_json(
            {"method": method, **_fields(method, splits), "conditions": _CONDITIONS[method], "notes": notes}
        )
    else:
        headings = ("RMS", "Angle °", "Projection", "Share %")
        tables = [table((quantity, *headings), _typed_rows(split)) for quantity, split in panels]
        show(_title(method), *tables, "\n".join(notes), _CONDITIONS[method])
    if plot:
        draw(plot, _title(method), panels, notes)


def show_measured(
    method: str,
    study: ResponsibilityStudy,
    records: Harmonics,
    chosen: bool,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Unless the orders were `chosen`, the table and the plot leave the small ones out."""
    shown = [each for each in study.findings if chosen or each.notable]
    if as_json:
        by_order = [
            {"order": each.order, "phase": each.phase, "status": each.status, "steady_percent": each.steady}
            | _fields(method, each.splits)
            | ({"filter_impedance": each.filter_impedance} if method == "modified" else {})
            for each in study.findings
        ]
        about = {
            "common_voltage": study.common_voltage,
            "conditions": _CONDITIONS[method],
            "notes": study.notes,
        }
        show_json({"method": method, "by_order": by_order, **records.counts(), **about})
    else:
        tables = [_table(method, number, shown) for number in range(len(_QUANTITIES[method]))]
        statuses = {each.status for each in shown}
        legend = [f"{word}: {why}." for status, (word, why) in _STATUSES.items() if status in statuses]
        if any(reducers(split) for each in shown for split in each.splits):
            legend.append("reduces: that party's projection is negative, so it reduces the distortion.")
        if not chosen:
            legend.append(SMALL_ORDERS_NOTE)
        notes = "\n".join((records.describe(), *study.notes))
        show(_title(method), *tables, "\n".join(legend), notes, _CONDITIONS[method])
    if plot:
        _draw_largest(plot, method, shown, study.notes)


def _title(method: str) -> str:
    return f"{method.capitalize()} superposition method"


def _fields(method: str, splits: Sequence[Split]) -> dict[str, Any]:
    first, second, *_ = (*splits, None, None)
    return split_fields(first) | ({"current": split_fields(second)} if method == "classical" else {})


def _remarks(quantity: str, split: Split) -> list[str]:
    if not split.total:
        return [f"The {quantity} is zero, so it has no shares."]
    return [
        f"The {party} reduces the distortion: its part opposes the {quantity}." for party in reducers(split)
    ]


def _typed_rows(split: Split) -> Iterator[Sequence[str]]:
    fields = split_fields(split)
    for party in PARTIES:
        forms = (("rms", ".5g"), ("angle", ".1f"), ("projection", ".5g"), ("share", ".1f"))
        yield [party.capitalize(), *(cell(fields[f"{party}_{name}"], form) for name, form in forms)]
    yield "Total", cell(abs(split.total), ".5g"), cell(degrees_of(split.total), ".1f")


def _table(method: str, number: int, findings: Sequence[OrderResponsibility]) -> Table:
    quantity = _QUANTITIES[method][number]
    unit = "V" if quantity == "Voltage" else "A"
    largest = max((abs(each.splits[number].total) for each in findings if each.splits), default=0) or 1
    level = f".{max(0, 3 - math.floor(math.log10(largest)))}f"
    columns = [(f"{quantity.split()[0]}\n{unit}", "total_rms", level)]
    if method == "modified":
        columns += [("Filter\nΩ", "filter_impedance", ".2f")]
    columns += [(f"{party.capitalize()}\n{unit}", f"{party}_projection", level) for party in PARTIES]
    columns += [(f"{party.capitalize()}\n%", f"{party}_share", ".1f") for party in PARTIES]
    rows = []
    for each in findings:
        split = each.splits[number] if each.splits else None
        fields = split_fields(split) | {"filter_impedance": each.filter_impedance}
        cells = [cell(fields[key], form) for _, key, form in columns]
        remarks = [f"{party} reduces" for party in reducers(split)] if split else _STATUSES[each.status][:1]
        rows.append([f"{each.order} {each.phase.upper()}", *cells, *remarks])
    return table(("Order", *(heading for heading, _, _ in columns), ""), rows, left=(len(columns) + 1,))


def _draw_largest(
    path: Path, method: str, findings: Sequence[OrderResponsibility], notes: Sequence[str]
) -> None:
    sizes: dict[int, float] = {}
    for each in filter(lambda each: each.splits, findings):
        sizes[each.order] = max(sizes.get(each.order, 0), abs(each.splits[0].total))
    most = MOST_PANELS // max(len({each.phase for each in findings}), 1)
    orders = sorted(sizes, key=sizes.__getitem__, reverse=True)[:most]
    panels = [
        (
            f"{quantity}, order {each.order}, phase {each.phase.upper()}",
            each.splits[n] if each.splits else None,
        )
        for n, quantity in enumerate(_QUANTITIES[method])
        for each in findings
        if each.order in orders
    ]
    draw(path, _title(method) + (f": the {most} largest orders" if len(sizes) > most else ""), panels, notes)
