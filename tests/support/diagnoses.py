"""The meter's diagnoses of the model's faults, scored."""

from collections import Counter

from dsp import measure
from service.metering.ride_through import read_curve
from tests.support import faults

RATE = 3840
CATEGORY_II = read_curve("ieee1547-ii").curve()


def measured(case, signals=None, **options):
    return measure(
        signals or faults.signals(case, RATE),
        RATE,
        nominal_voltage=faults.nominal(case),
        nominal_frequency=case.hertz,
        **{"ride_through": CATEGORY_II} | options,
    )


def score(cases, **options):
    """Counts by field, true answer and mark, and the wrong answers."""
    counts, wrong = Counter(), []
    for case in cases:
        found = measured(case, **options).diagnoses
        # A weak grid may stay outside the thresholds, which is not the fault's event.
        dips = [each for each in found if each["kind"] == "dip" and abs(each.start - case.start) < 0.03]
        for field, right in faults.truth(case).items() if dips else ():
            if right is not None:
                answer = dips[0][field]
                mark = "null" if answer is None else "right" if answer == right else "WRONG"
                counts[field, right, mark] += 1
                wrong += [(field, answer, case)] * (mark == "WRONG")
    return counts, wrong
