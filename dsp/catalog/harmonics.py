"""The fields of a `harmonics` record, by IEC 61000-4-7."""

from dsp.catalog.field import OF_CONDUCTOR, ORDERS, Field, per_conductor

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
)
# fmt: on
