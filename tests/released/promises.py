"""Promises are `{subject: value}`. A subject's last word says how a later build may differ."""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/release.json"))

_MAY_DIFFER = {
    "has": lambda released, built: all(each in built for each in released),
    "needs": lambda released, built: all(each in released for each in built),
    "order": lambda released, built: built[: len(released)] == released,
    "minimum": lambda released, built: built <= released,
    "maximum": lambda released, built: built >= released,
}


def broken(released, built):
    """A line for each promise of `released` that `built` does not keep."""
    lines = []
    for subject, value in released.items():
        kept = _MAY_DIFFER.get(subject.split()[-1], lambda released, built: built == released)
        if subject not in built:
            lines.append(f"{subject}: is gone")
        elif not kept(value, built[subject]):
            lines.append(f"{subject}: was {json.dumps(value)}, is {json.dumps(built[subject])}")
    return lines


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def save(path, promises):
    """As JSON, with one promise to a line."""
    lines = (f"{json.dumps(subject)}: {json.dumps(value)}" for subject, value in promises.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
