"""The fields of a `profile` record: the energy of five minutes of the clock."""

from dsp.catalog.field import Field
from dsp.catalog.power import ENERGY

FIVE_MINUTES = 300

DELTAS = {field.name: f"delta_{field.name.rpartition('_')[2]}" for field in ENERGY}
"""By total, the field that says what it gained: `delta_q1` for `reactive_energy_q1`."""

# fmt: off
PROFILE = (
    Field("complete", "Complete", "False where the samples covered only part of the five minutes",
          type="boolean", nullable=False),
    Field("measured", "Measured", "The time within it for which there were samples", "s",
          nullable=False, minimum=0),
    *(field._replace(group=None, metric=None, sensor=None) for field in ENERGY),
    *(Field(DELTAS[field.name], field.title, f"What {field.name} gained", field.unit, minimum=0, exact=True)
      for field in ENERGY),
)
# fmt: on
