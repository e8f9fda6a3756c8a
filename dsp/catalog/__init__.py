"""Every record type, field, flag and event kind, declared once.

Schemas, rounding, metrics, Home Assistant's sensors, the page's tables and the choices of alarm rules follow
from these descriptions. They are named tuples, which cost less to import than dataclasses.
"""

from dsp.catalog.diagnosis import DIAGNOSED
from dsp.catalog.events import EVENT_KINDS, FLAGS, SEVERITIES, EventKind, Flag, Severity
from dsp.catalog.field import CONDUCTORS, HIGH_BANDS, LINES, ORDERS, PHASES, Field, Metric, Presence, Sensor
from dsp.catalog.power import ENERGY, HEADLINE, IEEE_1459, Mode
from dsp.catalog.profile import DELTAS, FIVE_MINUTES
from dsp.catalog.records import COUNTING, ENVELOPE, POINT_TYPES, POWER_NUMBERS, PROFILES, RECORDS, RecordType

__all__ = [
    "CONDUCTORS",
    "COUNTING",
    "DELTAS",
    "DIAGNOSED",
    "ENERGY",
    "ENVELOPE",
    "EVENT_KINDS",
    "FIVE_MINUTES",
    "FLAGS",
    "HEADLINE",
    "HIGH_BANDS",
    "IEEE_1459",
    "LINES",
    "ORDERS",
    "PHASES",
    "POINT_TYPES",
    "POWER_NUMBERS",
    "PROFILES",
    "RECORDS",
    "SEVERITIES",
    "EventKind",
    "Field",
    "Flag",
    "Metric",
    "Mode",
    "Presence",
    "RecordType",
    "Sensor",
    "Severity",
]
