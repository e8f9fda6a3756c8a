"""Programs for the emulated processor. They load their samples, since making them there is slow."""

import importlib
import json
import pkgutil
import sys
from pathlib import Path

import numpy as np

from dsp import Circuit, Engine

RATE, BLOCK, START = 25_000, 1250, 2_208_988_800
WARM_UP, COUNTED = 3, 6


def instructions(file):
    """Millions so far, by thread, from the file of count.c."""
    return np.fromfile(file, np.uint64)[::8] / 1e6


def blocks(path):
    samples = np.load(path)
    return [part.copy() for part in np.hsplit(samples, samples.shape[1] // BLOCK)]


def results(path):
    """Every kind of record, in both modes, from a stream that passes 2³² samples and an interval's end."""
    first = 2**32 - 2 * RATE
    engine, found = Engine([Circuit(nominal_voltage=127)], RATE, start=START - 3 - first / RATE), []
    for number, part in enumerate(blocks(path)):
        if number == 4 * RATE // BLOCK:
            engine.set_mode("MO02")
        found += engine.feed(part, first + number * BLOCK)
    return [dict(each) for each in found + engine.finish()]


def missing():
    """The packages that any of the meter's modules fails to import."""
    absent = set()
    for package in map(importlib.import_module, ("pqmeter", "dsp", "drivers", "service")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            try:
                importlib.import_module(module.name)
            except ModuleNotFoundError as error:
                absent.add(error.name.partition(".")[0])
    return sorted(absent)


def cost(path, file):
    """Millions of instructions for each second of signal, with the engine as the daemon builds it."""
    parts, warm, found = blocks(path), WARM_UP * RATE // BLOCK, {}
    for mode in ("MO01", "MO02"):
        engine = Engine([Circuit()], RATE, start=START, mode=mode, profiles=True, diagnoses=True)
        for stretch in (parts[:warm], parts[warm : warm + COUNTED * RATE // BLOCK]):
            before = instructions(file).sum()
            for part in stretch:
                engine.feed(part)
        found[mode] = (instructions(file).sum() - before) / COUNTED
    return found


if __name__ == "__main__":
    program = {"results": results, "missing": missing, "cost": cost}[sys.argv[1]]
    print(json.dumps(program(*map(Path, sys.argv[2:])), default=np.ndarray.tolist))
