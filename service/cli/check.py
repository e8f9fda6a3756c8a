"""`pqmeter check`."""

from __future__ import annotations

import shlex
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import ConfigOption, option
from service.cli.readout import fixed, text
from service.cli.recording import log_findings
from service.cli.times import load_with_zone
from service.errors import Failure, InputError
from service.times import local

if TYPE_CHECKING:
    from dsp import Circuit
    from service.commissioning.evidence import Evidence, Finding

_COLUMNS = "  {:<6}{:>11}{:>9}{:>11}{:>9}{:>9}{:>14}{:>8}"


def check(
    config_file: ConfigOption = None,
    expect: Annotated[
        list[str] | None,
        option(
            "--expect", "import|export", "What the plant is doing now. CIRCUIT=export says it of one circuit."
        ),
    ] = None,
    support: Annotated[
        Path | None, option("--support", "FILE.zip", "Also gather what an engineer needs, with no secrets.")
    ] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test to each [notify] address.")] = False,
) -> None:
    """Validate the configuration, then test the source, the wiring, the clock and the broker."""
    from service.cli.init import DEFAULT_FILE

    log_findings()
    if config_file is None and Path(DEFAULT_FILE).exists():
        # After `init`, users expect their file to be checked, and not the demonstration.
        config_file = Path(DEFAULT_FILE)
    job = partial(_check, config_file, expect or [], notify)
    if support is None:
        job(None)
    else:
        from service.cli.support import check_for_support

        raise typer.Exit(check_for_support(job, config_file, support))


def _check(config_file: Path | None, expect: list[str], notify: bool, folder: Path | None) -> None:
    """`folder` takes the files for a support archive."""
    import asyncio

    from service.commissioning.broker import try_broker
    from service.commissioning.diagnosis import diagnose, diagnose_clock, diagnose_pace
    from service.commissioning.evidence import Finding
    from service.commissioning.modules import find_modules, fragile_inputs
    from service.commissioning.solar import diagnose_solar
    from service.commissioning.trial import SECONDS, Trace, take_reading
    from service.drivers import DRIVERS
    from service.sources.setup import prepare

    config = load_with_zone(config_file)
    if notify and not config.notify:
        raise InputError("--notify: the configuration has no [notify.NAME] table")
    setup = prepare(config, recover=False)
    expected = _expected_flows(expect, setup.plan.circuits)
    print(
        f"Checking {config_file or 'the demonstration, since there is no --config'}: "
        f"reading {SECONDS:g} s from the {config.source.driver} source.",
        file=sys.stderr,
    )
    modules, trace = find_modules(config), Trace()
    if folder:
        (folder / "modules.txt").write_text(modules.listing, "utf-8")

    found: list[Finding] = []
    unjudged = []
    try:
        circuits = take_reading(setup, trace=trace)
    except Failure as failure:
        found += _report("Source", [Finding("source", "The source cannot be read.", f"{failure}.")])
    else:
        if config.source.driver == "pipe" and (pace := diagnose_pace(trace)):
            found += _report("Source", pace)
        sections = []
        for seen in circuits:
            findings = diagnose(replace(seen, expected=expected.get(seen.circuit.name)))
            if DRIVERS[config.source.driver].hardware:
                findings += fragile_inputs(seen, modules)
            sections.append((seen.circuit.name, _table(seen), findings))
        sections += [
            (name, text(read), told) for name, read, told in diagnose_solar(setup.plan, trace.results)
        ]
        for name, heading, findings in sections:
            found += _report(heading, findings)
            unjudged += [f"  {name}: {text(each.unjudged)}" for each in findings if each.unjudged]
    finally:
        if folder:
            from service.commissioning.trace_files import save_trace

            save_trace(folder, trace, setup.plan, config.meter.id)
    if unset := diagnose_clock(time.time()):
        found += _report("Clock", unset)
    elif config.meter.has_timezone:
        shown = f"The meter's time is {local(time.time()):%Y-%m-%d %H:%M:%S %Z}, in {config.meter.timezone}."
        _report("Clock", [Finding("clock", shown)])
    found += _report("Broker", [asyncio.run(try_broker(config))])
    if config.notify:
        from service.commissioning.notifications import try_addresses

        found += _report("Notifications", asyncio.run(try_addresses(config, notify)))
    if unjudged:
        print("Not judged", *unjudged, sep="\n", end="\n\n", flush=True)
    if problems := sum(bool(finding.remedy) for finding in found):
        raise Failure(f"the check found {problems} problem{'s' * (problems > 1)}")
    warned = any(finding.warning for finding in found)
    verdict = "Read each WARNING above." if warned else "No problem found."
    if unjudged:
        rest = verdict if warned else "The rest is in order."
        verdict = f"The check is incomplete: repeat it under load. {rest}"
    named = f" --config {shlex.quote(str(config_file))}" if config_file else ""
    print(f"{verdict} Start the meter with: pqmeter run{named}")


def _expected_flows(given: list[str], circuits: Sequence[Circuit]) -> dict[str, str]:
    """By circuit. A flow that names its circuit wins over one for all."""
    metered = [each.name for each in circuits if any(role[0] == "i" for role in each.channels)]
    flows: dict[str, str] = {}
    for word in given:
        name, _, flow = word.rpartition("=")
        if flow.lower() not in ("import", "export"):
            raise InputError(
                f"--expect {word}: should be import or export, or CIRCUIT=import or CIRCUIT=export"
            )
        if not metered or (name and name not in metered):
            raise InputError(
                f"--expect {word}: the circuits with currents are: {', '.join(metered) or 'none'}"
            )
        if flows.setdefault(name, flow.lower()) != flow.lower():
            raise InputError(f"--expect gives both import and export for {name or 'every circuit'}")
    return {name: wanted for name in metered if (wanted := flows.get(name) or flows.get(""))}


def _report(heading: str, findings: list[Finding]) -> list[Finding]:
    """Print a section, and give its findings back."""
    print(heading)
    for finding in findings:
        label = "PROBLEM" if finding.remedy else "WARNING" if finding.warning else "note"
        print(f"  {label:<9}{text(finding.text)}")
        for line in finding.remedy.splitlines():
            print(f"{'':11}{text(line)}")
    print(flush=True)
    return findings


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
