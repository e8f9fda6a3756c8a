"""`pqmeter check`."""

from __future__ import annotations

import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from service.cli.options import ConfigOption
from service.cli.readout import fixed, text
from service.cli.recording import log_findings
from service.errors import Failure

if TYPE_CHECKING:
    from service.commissioning.evidence import Evidence, Finding

_COLUMNS = "  {:<6}{:>11}{:>9}{:>11}{:>9}{:>9}{:>14}{:>8}"


def check(config_file: ConfigOption = None) -> None:
    """Validate the configuration, then test the source, the wiring, the clock and the broker."""
    import asyncio

    from service.cli.init import DEFAULT_FILE
    from service.commissioning.broker import try_broker
    from service.commissioning.diagnosis import diagnose, diagnose_clock
    from service.commissioning.evidence import Finding
    from service.commissioning.trial import SECONDS, take_reading
    from service.config import load_config
    from service.sources.setup import prepare

    log_findings()
    if config_file is None and Path(DEFAULT_FILE).exists():
        # After `init`, users expect their file to be checked, and not the demonstration.
        config_file = Path(DEFAULT_FILE)
    config = load_config(config_file)
    setup = prepare(config, recover=False)
    print(
        f"Checking {config_file or 'the demonstration, since there is no --config'}: "
        f"reading {SECONDS:g} s from the {config.source.driver} source.",
        file=sys.stderr,
    )

    problems = 0
    try:
        circuits = take_reading(setup)
    except Failure as failure:
        problems += _report("Source", [Finding("source", "The source cannot be read.", f"{failure}.")])
    else:
        for seen in circuits:
            problems += _report(_table(seen), diagnose(seen))
    if unset := diagnose_clock(time.time()):
        problems += _report("Clock", unset)
    problems += _report("Broker", [asyncio.run(try_broker(config))])
    if problems:
        raise Failure(f"the check found {problems} problem{'s' * (problems > 1)}")
    option = f" --config {shlex.quote(str(config_file))}" if config_file else ""
    print(f"No problem found. Start the meter with: pqmeter run{option}")


def _report(heading: str, findings: list[Finding]) -> int:
    """Print a section, and count its problems."""
    print(heading)
    for finding in findings:
        print(f"  {'PROBLEM' if finding.remedy else 'note':<9}{text(finding.text)}")
        for line in finding.remedy.splitlines():
            print(f"{'':11}{text(line)}")
    print(flush=True)
    return sum(bool(finding.remedy) for finding in findings)


def _table(seen: Evidence) -> str:
    from service.commissioning.evidence import degrees

    circuit, summary = seen.circuit, seen.summary
    lines = [
        f"Circuit {circuit.name}: {circuit.wiring}, {circuit.nominal_voltage:g} V nominal, "
        f"{fixed(summary['frequency'], 3, 'Hz') if summary['frequency'] else 'no frequency'}",
        _COLUMNS.format("Phase", "V", "V angle", "I (A)", "I angle", "I lags", "P (W)", "PF"),
    ]
    for x in circuit.phases:
        power = seen.phasor("v", x) * seen.phasor("i", x).conjugate()
        cells = (
            fixed(summary[f"v_{x}"], 2),
            fixed(summary[f"v1_angle_{x}"], 1),
            fixed(summary[f"i_{x}"], 3),
            fixed(summary[f"i1_angle_{x}"], 1),
            fixed(degrees(power) if power else None, 1),
            fixed(summary[f"p_{x}"], 1),
            fixed(summary[f"pf_{x}"], 3),
        )
        lines.append(_COLUMNS.format(x.upper(), *cells))
    lines.append(_COLUMNS.format("Total", *[""] * 5, fixed(summary["p"], 1), fixed(summary["pf"], 3)))
    if circuit.wiring == "3p3w":
        between = (f"{xy.upper()} {fixed(summary[f'v_{xy}'], 2, 'V')}" for xy in ("ab", "bc", "ca"))
        lines.append(f"  Between lines: {', '.join(between)}")
    return "\n".join(lines)
