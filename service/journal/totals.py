"""Energy totals by name, of a circuit or a string: how they rise, are carried over, preset and compared."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from dsp.catalog import ENERGY
from dsp.power.energy import ENERGY_FIELDS
from service.config.journal import JournalConfig
from service.core.audit import Change
from service.journal.state import State, Totals

log = logging.getLogger(__name__)


class Finding(NamedTuple):
    """Something that happened to the journal, for the log, `health` and an `audit` record."""

    action: str
    detail: str
    changes: tuple[Change, ...] = ()
    problem: str | None = None


def raise_totals(energy: Totals, circuit: str, record: Mapping[str, Any]) -> None:
    for name in ENERGY_FIELDS:
        if (total := record.get(name)) is not None:
            totals = energy.setdefault(circuit, {})
            totals[name] = max(total, totals.get(name, 0.0))


def copied(energy: Totals) -> Totals:
    return {name: dict(totals) for name, totals in energy.items()}


def changes(old: Totals, new: Totals) -> tuple[Change, ...]:
    pairs = (
        Change(f"{name}.{field}", old.get(name, {}).get(field, 0.0), new.get(name, {}).get(field, 0.0))
        for name in sorted({*old, *new})
        for field in ENERGY_FIELDS
    )
    return tuple(change for change in pairs if change.old != change.new)


def fall(change: Change) -> str:
    """One of `changes` in words."""
    unit = next(field.unit for field in ENERGY if change.key.endswith(f".{field.name}"))
    return f"{change.key} by {change.old - change.new:.3f} {unit}"


def adjust(state: State, config: JournalConfig, names: Collection[str]) -> list[Finding]:
    """Apply `renamed` and `preset`, each of which acts once however long it stays in the file."""
    findings = []
    for old, new in config.renamed.items():
        before = copied(state.energy)
        if old not in state.energy:
            log.warning("journal.renamed: the journal has no totals for '%s'", old)
        elif any((left := _left(state, old)).values()):
            # A name that comes back into use had handed its own totals on, and they return with the rest.
            own = _left(state, new)
            raise_totals(state.energy, new, {field: own.get(field, 0.0) + left[field] for field in left})
            state.carried = {**state.carried, old: dict(state.energy[old])}
            state.carried.pop(new, None)
            detail = f"The totals of '{old}' were carried over to '{new}'."
            findings.append(Finding("totals_carried", detail, changes(before, state.energy)))
    for name, totals in config.preset.items():
        before = copied(state.energy)
        raise_totals(state.energy, name, totals.model_dump())
        if raised := changes(before, state.energy):
            findings.append(Finding("totals_preset", f"The totals of '{name}' were preset.", raised))
    fresh = [name for name in names if name not in state.energy and (name, "power") not in state.stored]
    for old in state.energy:
        if old not in names and any(_left(state, old).values()):
            detail = (
                f"The journal has totals for '{old}', which is not in the configuration. If it was renamed, "
                f'carry them over with: [journal] renamed = {{ "{old}" = "{fresh[0] if fresh else "NAME"}" }}'
            )
            if fresh:
                findings.append(Finding("totals_left", detail, problem="totals_left_behind"))
            else:
                log.warning("%s", detail)
    return findings


def _left(state: State, name: str) -> dict[str, float]:
    """What a name has counted and not handed on."""
    carried = state.carried.get(name, {})
    return {field: total - carried.get(field, 0.0) for field, total in state.energy.get(name, {}).items()}
