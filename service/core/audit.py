"""`audit` records: what was done to the meter, and when."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from dsp import Result
from dsp.catalog.audit import ACTIONS
from service.core.streams import AUDIT
from service.times import NEVER_SET_BEFORE


class Change(NamedTuple):
    """The values are published, so secrets must be out of them."""

    key: str
    old: Any
    new: Any
    applied: bool = True


def audit(action: str, detail: str, changes: Iterable[Change] = (), *, by: str | None = None) -> Result:
    """A result of this moment, for `Journal.add` or `Shared.deliver`."""
    assert action in ACTIONS, action
    now, (circuit, type) = time.time(), AUDIT
    values = {"action": action, "detail": detail, "by": by, "changes": [each._asdict() for each in changes]}
    return Result(type, circuit, now, now, ("clock",) if now < NEVER_SET_BEFORE else (), values)
