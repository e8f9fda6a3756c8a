"""The three ways to aggregate a harmonic's angle, each by an engine of its own on the same samples."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from dsp import Engine, Result
from dsp.conductors import SIGNALS
from dsp.options import AngleMethod
from service.core.prevalence import STEADY_PREVALENCE, prevalence_class
from service.plots import figure
from service.recordings.analysis import Analysis
from service.studies.inputs import no_window
from service.studies.orders import NOTABLE

METHODS: tuple[AngleMethod, ...] = get_args(AngleMethod)
AngleRow = dict[str, Any]


@dataclass(frozen=True, slots=True)
class AngleComparison:
    """One circuit over the whole recording, or over two hours of a longer one."""

    circuit: str
    start: float
    end: float
    windows: int
    flags: Sequence[str]
    rows: list[AngleRow]


def compare(
    analysis: Analysis, orders: Sequence[int], on_progress: Callable[[int], None]
) -> list[AngleComparison]:
    """Reads the file once. Progress is in samples."""
    engines = {method: _engine(analysis, method) for method in METHODS}
    found: dict[AngleMethod, list[Result]] = {method: [] for method in METHODS}
    for block in analysis.blocks(on_progress):
        for method, engine in engines.items():
            found[method] += filter(_is_two_hour_interval, engine.feed(block.samples, block.index))
    for method, engine in engines.items():
        found[method] += filter(_is_two_hour_interval, engine.finish())
    if not found[METHODS[0]]:
        raise no_window(analysis.plan.nominal_frequency)
    origin, stretches = analysis.recording.start, []
    for results in zip(*found.values(), strict=True):
        first, rows = results[0], list(_rows(dict(zip(METHODS, results, strict=True)), orders))
        times = origin + first.start, origin + first.end
        stretches.append(AngleComparison(first.circuit, *times, first["windows"], first.flags, rows))
    return stretches


def _engine(analysis: Analysis, method: AngleMethod) -> Engine:
    quality = analysis.plan.quality
    quality = replace(quality, harmonics=replace(quality.harmonics, angle_method=method), rules=())
    # Time starts at zero, so that no two-hour boundary of UTC splits the recording.
    return replace(analysis.plan, quality=quality).engine(analysis.info, 0.0)


def _is_two_hour_interval(result: Result) -> bool:
    return result.type == "interval" and result["span"] == "2h"


def _rows(results: Mapping[AngleMethod, Result], orders: Sequence[int]) -> Iterator[AngleRow]:
    values = results["phasor_sum"].values
    signals = [name for name in SIGNALS if f"angle_{name}" in values]
    for signal in signals:
        # A neutral has next to no fundamental of its own.
        peers = [name for name in signals if name[0] == signal[0]] if signal.endswith("_n") else [signal]
        base = max(values[f"subgroup_{name}"][1] or 0 for name in peers)
        directed = values[f"prevalence_{signal}"].count(None) < len(values[f"prevalence_{signal}"])
        for order in orders:
            rms, prevalence = values[f"subgroup_{signal}"][order], values[f"prevalence_{signal}"][order]
            yield {
                "signal": signal,
                "order": order,
                "rms": rms,
                "percent": 100 * rms / base if base and rms is not None and directed else None,
                **{method: result[f"angle_{signal}"][order] for method, result in results.items()},
                "prevalence": prevalence,
                "prevalence_class": prevalence_class(prevalence),
            }


def is_notable(row: AngleRow) -> bool:
    return bool((row["percent"] or 0) >= 100 * NOTABLE)


def notable(stretch: AngleComparison) -> AngleComparison:
    """With only the orders that reach `NOTABLE` on some signal."""
    orders = {row["order"] for row in stretch.rows if is_notable(row)}
    return replace(stretch, rows=[row for row in stretch.rows if row["order"] in orders])


def draw(path: Path, title: str, stretches: Sequence[AngleComparison]) -> None:
    """For each signal, the angles by order, and beside them the prevalence."""
    panels: dict[tuple[int, str], list[AngleRow]] = {}
    for number, stretch in enumerate(stretches):
        for row in stretch.rows:
            panels.setdefault((number, f"{stretch.circuit}: {row['signal']}"), []).append(row)
    orders = sorted({row["order"] for rows in panels.values() for row in rows})
    with figure(path, 11, 1.6 * len(panels) + 1.2) as page:
        page.suptitle(title)
        if not panels:
            return
        grid = page.subplots(len(panels), 2, squeeze=False, sharex=True, width_ratios=(3, 2))
        for ((_, label), rows), (left, right) in zip(panels.items(), grid, strict=True):
            places = [orders.index(row["order"]) for row in rows]
            for method, marker in zip(METHODS, "ox+", strict=True):
                left.plot(places, [row[method] for row in rows], marker, fillstyle="none", label=method)
            for place, row in zip(places, rows, strict=True):
                if row["prevalence_class"] == "none":
                    left.axvspan(place - 0.5, place + 0.5, color="#eeeeee", linewidth=0, zorder=0)
            left.set(ylabel=f"{label}, °", ylim=(-200, 200), yticks=range(-180, 181, 90))
            left.grid(axis="y")
            right.bar(places, [row["prevalence"] or 0 for row in rows], color="#888888")
            right.axhline(STEADY_PREVALENCE, color="black", linestyle="--", linewidth=0.8)
            right.set(ylabel="Prevalence", ylim=(0, 1.05))
        for axes in grid[-1]:
            step = len(orders) // 20 + 1
            axes.set_xticks(range(0, len(orders), step), map(str, orders[::step]))
            axes.set_xlabel("Order")
        meaning = f"Shaded: prevalence below {STEADY_PREVALENCE:.2f}, where the angle means nothing"
        page.legend(
            handles=grid[0, 0].lines, loc="outside lower center", ncols=3, frameon=False, title=meaning
        )
