"""The types of record, and the fields that each holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from dsp.catalog.audit import AUDIT
from dsp.catalog.diagnosis import DIAGNOSIS
from dsp.catalog.events import EVENT, FLAGS
from dsp.catalog.field import Field, Metric, by_name
from dsp.catalog.harmonics import HARMONICS
from dsp.catalog.interval import INTERVAL
from dsp.catalog.power import POWER
from dsp.catalog.profile import PROFILE
from dsp.catalog.solar import DC, SIGNAL, YIELD, YIELD_PROFILE


class RecordType(NamedTuple):
    name: str
    meaning: str
    fields: Mapping[str, Field]
    """By name, without the envelope."""
    published: bool = True
    """Whether the daemon stores and publishes it."""
    measured: bool = True
    """If not, it is the meter's own: the engine never gives it, and its `circuit` is empty."""


# fmt: off
ENVELOPE = by_name((
    Field("schema", "Version of the format", type="integer", nullable=False),
    Field("type", "Type of record", type="string", nullable=False),
    Field("meter", "Meter", type="string", nullable=False),
    Field("circuit", "Circuit", type="string", nullable=False),
    Field("journal_id", "Journal", "Changes when the stored state is lost; null from analyze", type="string"),
    Field("seq", "Number", "Counts up within a circuit and type", type="integer", nullable=False, minimum=1),
    Field("start", "Start", "Unix time", "s", nullable=False, exact=True),
    Field("end", "End", "Unix time", "s", nullable=False, exact=True,
          metric=Metric("record_timestamp", "End of the latest power record")),
    Field("flags", "Flags", "Empty for a clean record",
          type="string", shape="set", nullable=False, words=tuple(FLAGS)),
))
# fmt: on

_TYPES = (
    RecordType("power", "One period", by_name(POWER)),
    RecordType("summary", "All the periods of a recording", by_name(POWER), published=False),
    RecordType("harmonics", "The spectra of 150/180 cycles", by_name(HARMONICS)),
    RecordType("interval", "10 minutes or 2 hours", by_name(POWER, INTERVAL, HARMONICS)),
    RecordType("profile", "The energy of five minutes of the clock", by_name(PROFILE)),
    RecordType("event", "The start or the end of an event", by_name(EVENT)),
    RecordType("diagnosis", "Where an event came from, and what the site did", by_name(DIAGNOSIS)),
    RecordType("dc", "One period of a string", by_name(DC)),
    RecordType("signal", "One period of a signal", by_name(SIGNAL)),
    RecordType("yield", "One period of an inverter", by_name(YIELD)),
    RecordType("yield_profile", "An inverter's five minutes of the clock", by_name(YIELD_PROFILE)),
    RecordType("audit", "Something that was done to the meter", by_name(AUDIT), measured=False),
)
RECORDS = {record.name: record for record in _TYPES}

POINT_TYPES = {
    "power": ("power", "summary", "harmonics", "interval", "profile", "event", "diagnosis"),
    "dc": ("dc", "profile", "event"),
    "signal": ("signal", "event"),
    "yield": ("yield", "yield_profile", "event"),
}
"""The types that a circuit, a string, a signal and an inverter give, by the one that each gives a period."""
COUNTING = ("power", "dc")
"""Those of them that hold energy totals."""
PROFILES = ("profile", "yield_profile")
"""The types for five minutes of the clock, which are kept for years."""

POWER_NUMBERS = {field.name: field for field in POWER if field.is_number}
"""The fields of a `power` record that can be watched, plotted or shown as a reading."""
