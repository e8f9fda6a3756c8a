"""A diagnosis in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from dsp.catalog import EVENT_KINDS
from dsp.result import Result
from dsp.ride_through import RideThrough

_SIDES = {"upstream": "from the grid", "downstream": "from the site", None: "of unclear origin"}


def sentence(event: Result, found: Mapping[str, Any], nominal: float, curve: RideThrough | None) -> str:
    """`found` are the fields of the diagnosis."""
    return " ".join(
        filter(None, (f"{_what(event, nominal)}, {_SIDES[found['origin']]}.", _then(found, curve)))
    )


def _what(event: Result, nominal: float) -> str:
    kind, extreme, seconds = event["kind"], event["extreme"], event["duration"]
    digits = f"{seconds:.0f}" if seconds >= 100 else f"{seconds:.{2 if seconds < 1 else 3}g}"
    lasting = f" for {'at least ' if event['truncated'] else ''}{digits} s"
    if extreme is None or kind == "interruption":
        return EVENT_KINDS[kind].title + lasting
    if reference := event.get("reference"):
        # By its own reference a swell may end under 100 %, which needs the level that it came from.
        lasting = f" of nominal, from {100 * reference / nominal:.0f} %,{lasting}"
    figure = f"{float(f'{extreme:.3g}'):g}"
    return {
        "transient": f"Transient to {extreme / nominal / math.sqrt(2):.2f} times the nominal peak",
        "current": f"Step of current to {figure} A",
        "frequency": f"Frequency at {extreme:.2f} Hz{lasting}",
        "phase_jump": f"Phase jump of {extreme:.0f}°",
    }.get(kind, f"{EVENT_KINDS[kind].title} to {100 * extreme / nominal:.0f} %{lasting}")


def _then(found: Mapping[str, Any], curve: RideThrough | None) -> str:
    tripped, verdict, exports = found["tripped"], found["ride_through"], (found["p_before"] or 0) < 0
    if tripped is None:
        # A step that raises the export is a start, which leaves no question of a trip.
        starts = found["kind"] == "current" and (found["p_after"] or 0) < 2 * min(found["p_before"] or 0, 0)
        did = "" if found["p_before"] is None or starts else "Whether the site tripped is unclear"
    elif exports:
        did = "The plant tripped" if tripped else "The plant stayed on"
    else:
        did = "The site's load fell away" if tripped else "The site's load stayed on"
    if curve is not None and verdict is not None:
        applies = tripped and exports == (curve.applies_to == "plant")
        if applies and verdict == "not_required":
            return f"{did}, which {curve.title} allows."
        # Only an event from the grid is held against the site.
        if applies and found["origin"] == "upstream":
            return f"{did}, though {curve.title} requires it to ride through."
        judged = (
            f"The event is {'within' if verdict == 'required' else 'beyond'} the limits of {curve.title}."
        )
        return f"{did}. {judged}" if did else judged
    return did and f"{did}."
