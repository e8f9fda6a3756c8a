"""The flickermeter rings for seconds after a voltage event or a phase jump, maybe into the next Pst."""

from __future__ import annotations

# A lower Pinst, for a second or two, adds under 0.05 to Pst.
_HARMLESS = 0.05
# Flicker that was there before the event is not its doing.
_OVER_BACKGROUND = 1.5
# By then even the slow level has recovered from a long interruption.
_LONGEST = 120.0


class FlickerRinging:
    def __init__(self) -> None:
        self._flags = 0
        self._background = self._age = 0.0

    def follow(self, event_flags: int, pinst: float, seconds: float) -> int:
        """Take a span with its highest Pinst, or NaN. Gives the flags of earlier events that show in it."""
        ringing = pinst > max(_HARMLESS, _OVER_BACKGROUND * self._background)
        earlier = self._flags if ringing else 0
        self._age += seconds
        if event_flags:
            self._flags, self._age = self._flags | event_flags, 0.0
        # Pinst trails the voltage, so it may not have risen yet in the first half second.
        elif self._age > _LONGEST or (pinst == pinst and not ringing and self._age > 0.5):
            self._flags = 0
        if not self._flags and pinst == pinst:
            self._background = pinst
        return earlier
