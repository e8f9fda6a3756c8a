"""The fields of a `harmonics` record, by IEC 61000-4-7."""

from dsp.catalog.field import HIGH_BANDS, OF_CONDUCTOR, ORDERS, Field, per_conductor, per_voltage
from dsp.catalog.power import POWER

# fmt: off
HARMONICS = (
    Field("windows", "Windows", "How many 10/12-cycle windows went in",
          type="integer", nullable=False, minimum=1),
    *per_conductor(
        Field("subgroup_c", "Harmonic subgroups", "RMS by order, from DC.",
              OF_CONDUCTOR, "Ysg", shape=ORDERS + 1, nullable=False),
        Field("group_c", "Harmonic groups", "RMS by order, from DC.",
              OF_CONDUCTOR, "Yg", shape=ORDERS + 1, nullable=False),
        Field("inter_subgroup_c", "Interharmonic subgroups", "RMS between each order and the next.",
              OF_CONDUCTOR, "Yisg", shape=ORDERS, nullable=False),
        Field("inter_group_c", "Interharmonic groups", "RMS between each order and the next.",
              OF_CONDUCTOR, "Yig", shape=ORDERS, nullable=False),
        Field("angle_c", "Harmonic angles", "By order, from the cycle boundary.",
              "deg", "φ", shape=ORDERS + 1, nullable=False),
        Field("prevalence_c", "Prevailing ratios", "How steady each angle was, from 0 to 1.",
              "1", "PR", shape=ORDERS + 1, nullable=False),
        Field("thds_c", "THD, subgroups", "Subgroups 2 to 50, over the first.", "%", "THDS"),
        Field("thdg_c", "THD, groups", "Groups 2 to 50, over the first.", "%", "THDG"),
        Field("tids_c", "Interharmonic distortion, subgroups",
              "Interharmonic subgroups 0 to 49, over the first harmonic one.", "%", "TIDS"),
        Field("tidg_c", "Interharmonic distortion, groups",
              "Interharmonic groups 0 to 49, over the first harmonic one.", "%", "TIDG"),
    ),
    *per_conductor(
        Field("band_c", "Bands from 2 to 9 kHz", "RMS in each 200 Hz, centred on 2,100 to 8,900 Hz.",
              OF_CONDUCTOR, "YB", shape=len(HIGH_BANDS), nullable=False, presence="optional",
              setting="harmonics.high_bands"),
    ),
    *per_voltage(
        Field("signalling_x", "Mains signalling", "RMS at the carrier's frequency.", "V", "Umsv",
              needs_current=False, presence="optional", setting="signalling.frequency"),
    ),
    *per_conductor(Field("rms_c", "RMS", "Over the windows.", OF_CONDUCTOR, "Y", presence="optional")),
    *(field._replace(presence="optional", group=None, metric=None, sensor=None)
      for field in POWER if field.name in ("v_unbalance", "v_zero_sequence")),
)
# fmt: on
