"""A trial reading as files: what the source granted, how it kept time, and its samples."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from drivers.recordings.comtrade.writer import encode_record
from service.captures.signals import layout_of
from service.commissioning.trial import SECONDS, Trace
from service.metering.plan import Plan


def save_trace(folder: Path, trace: Trace, plan: Plan, meter: str) -> None:
    if (info := trace.info) is None:
        return
    lines = [f"Granted rate: {info.rate:.15g} Hz", f"Opening took {trace.open_seconds:.3f} s"]
    lines += [f"{each.name}: {each.low:g} to {each.high:g} {each.unit}".rstrip() for each in info.channels]
    (folder / "source.txt").write_text("\n".join(lines) + "\n", "utf-8")
    rows = [f"{b.index},{b.samples.shape[1]},{asked:.6f},{took:.6f}\n" for b, asked, took in trace.reads]
    (folder / "reads.csv").write_text("".join(["first_sample,samples,asked_at_s,took_s\n", *rows]), "utf-8")
    if not trace.reads:
        return

    first, last = trace.reads[0][0], trace.reads[-1][0]
    # Lost samples stay missing. A long gap must not fill a small controller's memory.
    count = min(last.index + last.samples.shape[1] - first.index, round(2 * SECONDS * info.rate))
    samples = np.full((len(info.channels), count), np.nan)
    for block, _, _ in trace.reads:
        room = samples[:, block.index - first.index :][:, : block.samples.shape[1]]
        room[:] = block.samples[:, : room.shape[1]]
    header, data = encode_record(layout_of(meter, plan, info), samples, trace.start, trace.start)
    (folder / "samples.cfg").write_bytes(header)
    (folder / "samples.dat").write_bytes(data)
