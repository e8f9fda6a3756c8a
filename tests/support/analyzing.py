"""`pqmeter analyze` in this process, and small files to give it."""

import json
import logging
import re
import shlex
from dataclasses import dataclass

import numpy as np
from typer.testing import CliRunner

from drivers.source import SourceError
from service.cli.app import build_app
from service.errors import InputError


@dataclass
class Outcome:
    summary: dict | None
    said: str
    """The notes, and the error if there is one."""

    def advised(self, option):
        """The words of each `option` in the last line's advice, as a shell would pass them on."""
        advice = self.said.splitlines()[-1].partition("; --channel ia= ")[0]
        return shlex.split(" ".join(re.findall(rf'{option} (?:\w+="[^"]+"|\d[\d.]*\d)', advice)))


def analyze(caplog, path, *options):
    caplog.clear()
    with caplog.at_level(logging.INFO, "service"):
        done = CliRunner().invoke(
            build_app(["analyze"]), ["analyze", str(path), "--json", *map(str, options)]
        )
    if isinstance(done.exception, InputError | SourceError):
        return Outcome(None, "\n".join([*caplog.messages, str(done.exception)]))
    if done.exception:
        raise done.exception
    return Outcome(json.loads(done.stdout.splitlines()[-1]), "\n".join(caplog.messages))


def mains(times, hertz=50):
    """va, vb, vc, ia, ib and ic: 230 V, and 10 A at a power factor of 0.8, so 1840 W a phase."""
    angles = 2 * np.pi * (hertz * times - np.arange(3)[:, None] / 3)
    return np.sqrt(2) * np.vstack([230 * np.sin(angles), 10 * np.sin(angles - np.arccos(0.8))])


def write_table(path, header, *columns, digits=10):
    np.savetxt(path, np.column_stack(columns), f"%.{digits}g", ",", header=header, comments="")
    return path


def write_record(path, channels, values, times, rate=0, hertz=50, ratio="1,1,P", skew=0, encoding="utf-8"):
    """ASCII COMTRADE. Each channel is written name|phase|unit. With no rate, the stamps tell the time."""
    lines = ["Site,Relay,1999", f"{len(channels)},{len(channels)}A,0D"]
    for number, channel in enumerate(channels, 1):
        name, phase, unit = channel.split("|")
        lines.append(f"{number},{name},{phase},,{unit},0.01,0,{skew},-99998,99998,{ratio}")
    lines += [hertz, int(rate > 0), f"{rate},{len(times)}", *["17/07/2021,18:06:06.000000"] * 2, "ASCII", 1]
    path.write_text("".join(f"{line}\n" for line in lines), encoding)
    rows = np.vstack([np.arange(len(times)) + 1, times * 1e6, 100 * np.asarray(values)])
    np.savetxt(path.with_suffix(".dat"), rows.T.round(), "%d", ",")
    return path
