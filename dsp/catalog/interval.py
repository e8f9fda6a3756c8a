"""The fields that an `interval` record has beyond those of `power` and `harmonics`."""

from collections.abc import Iterator

from dsp.catalog.field import Field, per_voltage
from dsp.catalog.power import POWER


def _extremes(*declared: str) -> Iterator[Field]:
    for name in declared:
        for field in (field for field in POWER if name in (field.name, field.pattern)):
            for suffix, word in (("min", "lowest"), ("max", "highest")):
                yield field._replace(
                    name=f"{field.name}_{suffix}",
                    pattern=field.pattern and f"{field.pattern}_{suffix}",
                    title=f"{field.title}, {word}",
                    meaning=f"The {word} of the 10/12-cycle values.",
                    group=None,
                    metric=None,
                    sensor=None,
                )


# fmt: off
INTERVAL = (
    Field("span", "Span", type="string", nullable=False, words=("10min", "2h")),
    Field("complete", "Complete", "False where the samples covered only part of it",
          type="boolean", nullable=False),
    *_extremes("v_x", "i_x", "v_xy", "p_x", "q_x", "s_x", "p", "q", "frequency"),
    Field("pinst_mean", "Flicker, mean", "The mean of the periods' pinst.", "1", "Pinst",
          needs_current=False),
    Field("pinst_min", "Flicker, lowest", "The lowest of the periods' pinst.", "1", "Pinst",
          needs_current=False),
    Field("frequency_10s", "Frequency", "Over each 10 s of a 10-minute interval.", "Hz", "f",
          shape=60, needs_current=False),
    *per_voltage(
        Field("pst_x", "Flicker Pst", "The short-term severity, over 10 minutes.", "1", "Pst",
              needs_current=False),
        Field("plt_x", "Flicker Plt", "The long-term severity, over 2 hours.", "1", "Plt",
              needs_current=False),
        Field("pinst_x", "Flicker", "The highest instantaneous sensation.", "1", "Pinst",
              needs_current=False),
        Field("dtt_x", "Total distortion DTT", "PRODIST's total of subgroups 2 to 50.", "%", "DTT",
              needs_current=False),
        Field("dtt_even_x", "Even distortion DTTp", "Of the even orders that are no multiple of 3.",
              "%", "DTTp", needs_current=False),
        Field("dtt_odd_x", "Odd distortion DTTi", "Of the odd orders that are no multiple of 3.",
              "%", "DTTi", needs_current=False),
        Field("dtt_triplen_x", "Triplen distortion DTT3", "Of the multiples of 3.",
              "%", "DTT3", needs_current=False),
        Field("underdeviation_x", "Underdeviation", "How far the windows were under nominal.",
              "%", "Uunder", needs_current=False, presence="optional"),
        Field("overdeviation_x", "Overdeviation", "How far the windows were over nominal.",
              "%", "Uover", needs_current=False, presence="optional"),
    ),
)
# fmt: on
