"""The fields of an `audit` record."""

from __future__ import annotations

from dsp.catalog.field import Field

ACTIONS = (
    "started",
    "stopped",
    "reloaded",
    "reload_refused",
    "restored",
    "journal_damaged",
    "totals_carried",
    "totals_preset",
    "totals_left",
    "acknowledged",
)

# fmt: off
AUDIT = (
    # The schema does not list the actions, so that a later release may add some.
    Field("action", "Action", f"Such as {', '.join(ACTIONS)}", type="string", nullable=False),
    Field("detail", "Detail", "What happened, in a sentence", type="string", nullable=False),
    Field("by", "By", "Who did it, where that is known", type="string"),
    Field("changes", "Changes", "Each has key, old, new, and applied: false while it waits for a restart",
          type="object", shape="list", nullable=False),
)
# fmt: on
