"""The periods of one string, signal or inverter, taken together."""

from collections import defaultdict
from collections.abc import Iterable

from dsp import Result

AVERAGED = {"dc": ("v", "i", "p"), "signal": ("mean",), "yield": ("p_dc", "p_ac", "irradiance")}


class PeriodMeans:
    def __init__(self, periods: Iterable[Result] = ()) -> None:
        self.means: dict[str, float] = {}
        """Over the time that was measured. A field that never had a value is missing."""
        self.flags: dict[str, None] = {}
        self.last: dict[str, float] = {}
        self.extremes: list[float] = []
        self._sums: dict[str, float] = defaultdict(float)
        self._seconds: dict[str, float] = defaultdict(float)
        for period in periods:
            self.add(period)

    def add(self, period: Result) -> None:
        self.flags |= dict.fromkeys(period.flags)
        self.last = period.values
        seconds = period.get("measured", period.end - period.start)
        for name in AVERAGED[period.type]:
            if period[name] is not None and seconds:
                self._sums[name] += period[name] * seconds
                self._seconds[name] += seconds
                self.means[name] = self._sums[name] / self._seconds[name]
        if period.get("min") is not None:
            values = [*self.extremes, period["min"], period["max"]]
            self.extremes = [min(values), max(values)]
