"""The fields of a `diagnosis` record: where an event came from, and what the site did."""

from dsp.catalog.events import EVENT_KINDS
from dsp.catalog.field import Field, per_phase, per_voltage

DIAGNOSED = frozenset(
    {"dip", "swell", "interruption", *(kind.name for kind in EVENT_KINDS.values() if kind.trigger)}
)
"""The kinds of event that a diagnosis follows."""

# fmt: off
DIAGNOSIS = (
    Field("event_id", "Event", "That of the event", type="string", nullable=False),
    # The schema does not list the kinds, so that a later release may add some.
    Field("kind", "Kind", "That of the event", type="string", nullable=False),
    Field("truncated", "Truncated", "The samples ended before the event did, or within 2 s of it",
          type="boolean", nullable=False),
    Field("p_before", "P before", "In the second before", "W"),
    Field("p_during", "P during", "In the event", "W"),
    Field("p_after", "P after", "In the second after", "W"),
    Field("q1_before", "Q1 before", "In the second before", "var"),
    Field("q1_during", "Q1 during", "In the event", "var"),
    Field("q1_after", "Q1 after", "In the second after", "var"),
    Field("i_before", "Current before", "The highest phase's RMS in the second before", "A", minimum=0),
    Field("i_max", "Highest current", "The highest one-cycle RMS in the event", "A", minimum=0),
    Field("i_after", "Current after", "The highest phase's RMS in the second after", "A", minimum=0),
    Field("phase_jump", "Phase jump", "Of the positive sequence", "deg"),
    Field("origin", "Origin", "Downstream is the side that positive P flows to",
          type="string", words=("upstream", "downstream")),
    Field("tripped", "Tripped", "The site's power fell away with the event, and stayed away", type="boolean"),
    Field("ride_through", "Ride-through", "Whether the curve has the site stay connected",
          type="string", words=("required", "not_required")),
    Field("curve", "Curve", "The title of the ride-through curve that it was judged by", type="string"),
    Field("detail", "Detail", "The finding, in a sentence", type="string", nullable=False),
    Field("trace_time", "Time", "Of each point of the traces, from start; not evenly spaced", "s",
          shape="list"),
    *per_voltage(Field("trace_v_x", "Voltage", "One-cycle RMS at each trace_time", "V", shape="list")),
    *per_phase(Field("trace_i_x", "Current", "One-cycle RMS at each trace_time", "A", shape="list")),
)
# fmt: on
