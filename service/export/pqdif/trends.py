"""Interval records as observations of trends."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from drivers.recordings.pqdif.identifiers import Characteristic, Measured, ValueType
from drivers.recordings.pqdif.writer import Definition, Instance, Observed
from drivers.source import Samples
from service.export.pqdif.channels import Channels, status_of

Record = Mapping[str, Any]

_MOST_INTERVALS = 144
_SUFFIXES = {ValueType.MIN: "_min", ValueType.MAX: "_max"}
_FIRST_BAND, _BAND_WIDTH = 2100.0, 200.0


def trends(records: Iterable[Record], channels: Channels, span: str | None) -> Iterator[Observed]:
    """With no `span`, 2-hour records give only Plt: a channel of two spans would count all twice."""
    runs: dict[str, list[Record]] = {}

    def close(of: str) -> Iterator[Observed]:
        return _observation(runs.pop(of), channels, only_plt=span is None and of == "2h")

    for record in records:
        of = record["span"]
        if of in runs and not _continues(runs[of], record):
            yield from close(of)
        runs.setdefault(of, []).append(record)
    for of in list(runs):
        yield from close(of)


def _continues(run: Sequence[Record], record: Record) -> bool:
    """Flagged intervals stand apart, so that a viewer which ignores the status still shows them as such."""
    last = run[-1]
    return bool(
        len(run) < _MOST_INTERVALS
        and record["start"] > last["start"]
        and record["start"] // 86400 == last["start"] // 86400
        and bool(status_of(record)) == bool(status_of(last))
    )


def _observation(run: Sequence[Record], channels: Channels, only_plt: bool) -> Iterator[Observed]:
    start = run[0]["start"]
    starts, ends = (_column(run, key) - start for key in ("start", "end"))
    instances: list[Instance] = []
    for name, definition in channels.trends.items():
        if (only_plt and not name.startswith("plt_")) or all(each.get(name) is None for each in run):
            continue
        if name == "frequency_10s":
            # They count from the tick, also where the samples began later.
            table = _table(run, name)
            ticks = _column(run, "start") // 600 * 600 - start
            times = ticks[:, None] + 10.0 * np.arange(table.shape[1])
            instances += _known(definition, times.ravel(), [table.ravel()])
        elif any(isinstance(each.get(name), list) for each in run):
            instances += _spectrum(definition, starts, _table(run, name))
        else:
            columns = [_column(run, name + _SUFFIXES.get(each, "")) for each in definition.value_types]
            instances += _known(
                definition, ends if definition.measured == Measured.ENERGY else starts, columns
            )
    if instances or not only_plt:
        status = np.array([status_of(each) for each in run], np.uint32)
        instances.append(
            Instance(
                channels.by_name["status_plt" if only_plt else "status"], starts, [status, ends - starts]
            )
        )
        name = f"{channels.circuit}: {run[0]['span']} {'Plt' if only_plt else 'trends'}"
        yield Observed(f"{name}, flagged" if status[0] else name, start, instances)


def _column(run: Sequence[Record], name: str) -> Samples:
    return np.array([each.get(name) for each in run], np.float64)


def _table(run: Sequence[Record], name: str) -> Samples:
    lists = [each.get(name) or [] for each in run]
    width = max(map(len, lists))
    return np.array([items + [None] * (width - len(items)) for items in lists], np.float64)


def _spectrum(definition: Definition, times: Samples, table: Samples) -> Iterator[Instance]:
    for index, column in enumerate(table.T):
        for instance in _known(definition, times, [column]):
            if definition.characteristic == Characteristic.SPECTRA:
                yield instance._replace(frequency=_FIRST_BAND + _BAND_WIDTH * index)
            else:
                yield instance._replace(order=index)


def _known(definition: Definition, times: Samples, columns: Sequence[Samples]) -> Iterator[Instance]:
    """The format has no null, so a point whose own value, the last column, is null is left out."""
    known = ~np.isnan(columns[-1])
    if known.any():
        precision = np.float64 if definition.measured == Measured.ENERGY else np.float32
        yield Instance(definition, times[known], [column[known].astype(precision) for column in columns])
