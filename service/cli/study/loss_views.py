"""The study of losses for people: its tables and its plot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service import plots
from service.cli.study.output import cell, table
from service.core.prevalence import STEADY_PREVALENCE
from service.studies.losses import SEQUENCE_NAMES

if TYPE_CHECKING:
    from rich.console import RenderableType

Document = Mapping[str, Any]

_CASES = {
    "fundamental": "Fundamental in the phases",
    "with_neutral": "With the neutral",
    "with_harmonics": "With the harmonics",
    "with_both": "With both",
}
_CONDUCTORS = {"a": "A", "b": "B", "c": "C", "neutral": "Neutral"}
_SHOWN = 1e-4
"""An order gets a row from this share of the total loss."""


def parts(document: Document) -> Iterator[RenderableType]:
    segments = document["segments"]
    for segment in segments:
        yield _heading(segment)
        if len(segments) > 1:
            yield _sequences(segment)
    if len(segments) > 1:
        keys = ("phases_fundamental", "neutral_fundamental", "phases_total", "neutral_total")
        form = _form(document["by_conductor"]["total"])
        yield table(
            ("Loss, W", "Phases, order 1", "Neutral, order 1", "Phases", "Neutral"),
            ([each["name"], *(cell(each[key], form) for key in keys)] for each in segments),
        )
    yield _orders(document)
    yield "The rest is DC, interharmonics, and orders above 50 or not resolved."
    if len(segments) == 1:
        yield _sequences(segments[0])
    yield _cases(document)
    yield "A year is 8760 h of these currents."


def _form(largest: float) -> str:
    """Five digits for the largest value, and as many decimals for the others."""
    return f".{min(max(4 - math.floor(math.log10(largest)), 0), 9) if largest > 0 else 2}f"


def _heading(segment: Document) -> str:
    text = f"{segment['name']}: {segment['wiring']}, {segment['resistance']:.5g} ohm a phase"
    if segment["neutral_resistance"] is not None:
        text += f", {segment['neutral_resistance']:.5g} ohm in the neutral"
    if seconds := segment["seconds"]:
        text += f", over {seconds:.4g} s" if seconds < 7200 else f", over {seconds / 3600:.1f} h"
    flags = [f"Flags: {', '.join(segment['flags'])}."] if segment["flags"] else []
    return "\n".join([text, *segment["notes"], *flags])


def _notable(document: Document) -> list[Document]:
    least = _SHOWN * document["by_conductor"]["total"]
    return [row for row in document["by_order"] if row["order"] == 1 or (row["total"] or 0) > least]


def _columns(document: Document) -> dict[str, str]:
    return {key: label for key, label in _CONDUCTORS.items() if document["by_conductor"][key] is not None}


def _orders(document: Document) -> RenderableType:
    whole, shown = document["by_conductor"], _notable(document)
    columns, form = _columns(document) | {"total": "Total"}, _form(whole["total"])
    rows = {f"Order {row['order']}": row for row in shown}
    if small := [row for row in document["by_order"] if row not in shown and row["total"]]:
        rows["Other orders"] = {key: sum(row[key] or 0 for row in small) for key in columns}
    rows["Rest"] = document["rest"]

    def line(label: str, watts: Document) -> list[str]:
        share = 100 * watts["total"] / whole["total"] if whole["total"] else None
        return [label, *(cell(watts[key], form) for key in columns), cell(share)]

    lines = [line(label, watts) for label, watts in rows.items()]
    return table(("Loss, W", *columns.values(), "%"), [*lines, [], line("Total", whole)])


def _sequences(segment: Document) -> RenderableType:
    rows = [row for row in _notable(segment) if row["zero"] is not None]
    if not rows:
        return ""
    form = _form(max(row[name] for row in rows for name in SEQUENCE_NAMES))

    def line(row: Document) -> Iterator[str]:
        yield f"Order {row['order']}"
        for name in SEQUENCE_NAMES:
            yield from (cell(row[name], form), cell(row[f"{name}_angle"], ".1f"))
        yield (
            "unsteady angles"
            if row["prevalence"] is not None and row["prevalence"] < STEADY_PREVALENCE
            else ""
        )

    headings = ("Sequences, A", "Zero", "deg", "Positive", "deg", "Negative", "deg", "")
    return table(headings, (list(line(row)) for row in rows))


def _cases(document: Document) -> RenderableType:
    cases = document["cases"]
    columns = [("Loss, W", "loss", 1.0), ("kWh a year", "yearly_energy", 1e-3)]
    if document["price"] is not None:
        columns.append(("Cost a year", "yearly_cost", 1.0))
    rows = []
    for name, label in _CASES.items():
        cells = [
            cell(cases[name][key] * scale, _form(cases["with_both"][key] * scale))
            for _, key, scale in columns
        ]
        rows.append([label, cells[0], cell(cases[name]["increase"], ".3f"), *cells[1:]])
    return table(("", columns[0][0], "% more", *(heading for heading, _, _ in columns[1:])), rows)


def draw(document: Document, path: Path) -> None:
    """The four cases, and where the loss beyond the phases' fundamental lies."""
    with plots.figure(path, 9, 6) as figure:
        above, below = figure.subplots(2, 1, height_ratios=(1, 2))
        cases = [document["cases"][name] for name in _CASES]
        bars = above.barh(list(_CASES.values()), [case["loss"] for case in cases], color="#777777")
        form = _form(cases[-1]["loss"])
        labels = [f"{cell(case['loss'], form)} W (+{cell(case['increase'])} %)" for case in cases]
        above.bar_label(bars, labels, padding=3)
        above.invert_yaxis()
        above.margins(x=0.4)
        above.set(xlabel="Loss, W", title=", ".join(each["name"] for each in document["segments"])[:80])

        first, *orders = document["by_order"]
        last = max(13, *(row["order"] for row in _notable(document)))
        rows = [{"neutral": first["neutral"]}, *orders[: last - 1], document["rest"]]
        places, bottoms = [*range(1, last + 1), last + 2], [0.0] * len(rows)
        for key, label in _columns(document).items():
            heights = [row.get(key) or 0.0 for row in rows]
            below.bar(places, heights, bottom=bottoms, label=label)
            bottoms = [bottom + height for bottom, height in zip(bottoms, heights, strict=True)]
        ticks = range(1, last + 1, 1 if last <= 25 else 2)
        below.set_xticks([*ticks, last + 2], [*map(str, ticks), "rest"])
        below.set(xlabel="Order", ylabel="Loss, W", title="Beyond the fundamental in the phases")
        below.set_ylim(0, 1.1 * max(bottoms) or 1)
        below.grid(axis="y")
        below.legend(loc="upper left", bbox_to_anchor=(1, 1))
