"""The figures of the grouping study."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dsp.studies.reconstruction import METHODS
from dsp.studies.sensitivity import Sweep
from service.plots import COLOURS, figure
from service.studies.grouping import GroupingStudy

GROUPINGS = {"subgroup": "IEC subgroups", "group": "IEC groups", "chang": "Chang"}
QUANTITIES = {"thd": "THD, points", "tid": "TID, points", "rms": "RMS, %"}
_CYCLES_SHOWN = 6


def plot_study(study: GroupingStudy, path: Path) -> None:
    """The lines with their bands, and the first cycles as each method rebuilds them."""
    values, comparison = study.values, study.comparison
    fundamental, unit = values["frequency"], f", {values['unit']}" if values["unit"] else ""
    with figure(path, 10, 8.5) as page:
        top, bottom = page.subfigures(2, 1, squeeze=False, height_ratios=(2, 3)).flat
        page.suptitle("".join(filter(str.isprintable, values["signal"])))
        axes, lines = top.subplots(), comparison.spectrum
        floor = 1e-4 * (lines.max() or 1)
        hertz = np.arange(len(lines)) * fundamental / comparison.cycles
        axes.vlines(hertz, floor, np.maximum(lines, floor), color="#aaaaaa", linewidth=0.8, label="Lines")
        orders = fundamental * np.arange(len(values["group"]))
        for key, marker in zip(GROUPINGS, "o+x", strict=True):
            places = np.array(values["chang_frequency"], float) if key == "chang" else orders
            axes.plot(places, np.array(values[key], float), marker, fillstyle="none", label=GROUPINGS[key])
        notable = hertz[lines > 20 * floor].max(initial=5 * fundamental)
        axes.set(xlim=(-fundamental / 4, notable + fundamental), ylim=(floor, 3e4 * floor))
        axes.set(xlabel="Hz", ylabel=f"RMS{unit}", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.legend(ncols=4, loc="upper right")

        waves = comparison.waves(study.first.lines)
        count = len(waves["original"])
        shown = slice(count * _CYCLES_SHOWN // comparison.cycles)
        time = (1000 * np.arange(count) / count * comparison.cycles / fundamental)[shown]
        panels = bottom.subplots(2, 2, sharex=True, sharey=True)
        for panel, method in zip(panels.flat, METHODS, strict=True):
            panel.plot(time, waves["original"][shown], color="#aaaaaa", linewidth=2, label="Original")
            panel.plot(time, waves[method][shown], color=COLOURS[0], linewidth=0.8, label="Rebuilt")
            snr = values["snr"][method]
            panel.set_title(method if snr is None else f"{method}: SNR {snr:.2f} dB")
            panel.set(xlabel="ms into the first window", ylabel=f"Signal{unit}")
            panel.label_outer()
        bottom.legend(*panels[0, 0].get_legend_handles_labels(), ncols=2, loc="outside lower center")


def plot_sweep(sweep: Sweep, path: Path) -> None:
    """A heat map for each grouping and quantity. A row shares its scale, and the harmonics stay grey."""
    step = sweep.frequencies[0]
    columns = np.rint(sweep.frequencies / step).astype(np.intp) - 1
    extent = (step / 2, sweep.frequencies[-1] + step / 2, sweep.amplitudes[0], sweep.amplitudes[-1])
    with figure(path, 11, 8.5) as page:
        page.suptitle("Error, read less true, with one interharmonic on a wave of 10 % THD")
        panels = page.subplots(len(QUANTITIES), len(GROUPINGS), sharex=True, sharey=True)
        for row, (quantity, label) in zip(panels, QUANTITIES.items(), strict=True):
            limit = max(np.abs(each[quantity]).max() for each in sweep.errors.values() if quantity in each)
            for panel, (grouping, title) in zip(row, GROUPINGS.items(), strict=True):
                panel.set(title=title, xlabel="Interharmonic, Hz", ylabel="Its size over the fundamental's")
                panel.label_outer()
                if quantity not in sweep.errors[grouping]:
                    panel.text(0.5, 0.5, "No interharmonic bands", ha="center", transform=panel.transAxes)
                    continue
                cells = np.full((len(sweep.amplitudes), columns[-1] + 1), np.nan)
                cells[:, columns] = sweep.errors[grouping][quantity]
                panel.set_facecolor("#999999")
                image = panel.imshow(
                    cells, "RdBu_r", vmin=-limit, vmax=limit, extent=extent, origin="lower", aspect="auto"
                )
            page.colorbar(image, ax=row, label=label)
