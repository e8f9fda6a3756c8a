"""The meter's mode: MO02 while the operator or an alarm rule wants it."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp import Engine, Mode

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ModeChange:
    mode: Mode
    """The operator's mode. It is saved for a restart, and a rule's hold is not."""
    duration: float | None
    origin: str
    changed: bool
    """Whether the meter's mode changed, and not only its timer or who wants it."""
    held: bool = False
    """Whether a rule holds the meter in MO02, whatever `mode` is."""

    @property
    def meter_mode(self) -> Mode:
        return "MO02" if self.held else self.mode

    def __str__(self) -> str:
        span = "" if self.duration is None else f" for {self.duration:g} s"
        return f"{self.meter_mode}{span}, set by {self.origin}"


@dataclass(frozen=True, slots=True)
class ModeRequest:
    """What the operator wants. It is replaced whole, so that another thread never reads half a change."""

    mode: Mode = "MO01"
    releases: int = 0
    """How many times the operator has sent MO01, which ends the rules' holds."""
    time: float | None = field(default=None, compare=False)


class ModeSwitch:
    """Set on the event loop; any thread may read `request`."""

    def __init__(self, listeners: Iterable[Callable[[ModeChange], None]] = ()) -> None:
        """`listeners` are called when the meter's mode, the operator's mode or its timer changes."""
        self.request = ModeRequest()
        self.next_change = asyncio.Event()
        """Set and replaced when the meter's mode changes. Outputs wait for it: no call here runs them."""
        self.next_news = asyncio.Event()
        """Likewise when `reasons` may have changed."""
        self._origin: str | None = None
        self._holding: tuple[str, ...] = ()
        self._timer: asyncio.TimerHandle | None = None
        self._listeners = tuple(listeners)

    @property
    def mode(self) -> Mode:
        return "MO02" if self._holding else self.request.mode

    def reasons(self) -> dict[str, Any]:
        """Who wants MO02, and the seconds `left` of the operator's timer. A restart forgets `set_by`."""
        wanted, timer = self.request.mode == "MO02", self._timer
        return {
            "operator": wanted,
            "set_by": self._origin if wanted else None,
            "left": timer and round(max(timer.when() - asyncio.get_running_loop().time(), 0), 3),
            "rules": list(self._holding),
        }

    def set(self, mode: Mode, duration: float | None = None, origin: str = "an operator") -> None:
        """Switch now, and back to MO01 after `duration` seconds. Each call replaces the last one's timer.

        The operator overrides the rules: none ends this MO02, and this MO01 ends their holds.
        `origin` says who asked, and follows the words "set by".
        """
        before = self.mode
        is_news = mode != self.request.mode or self._timer is not None
        if mode == "MO01":
            duration, self._holding = None, ()
        self._enter(ModeRequest(mode, self.request.releases + (mode == "MO01")), duration)
        self._origin = origin
        if is_news or duration is not None or mode != before:
            self._notify(before, origin, duration)

    def hold(self, rules: tuple[str, ...], releases: int) -> None:
        """Set the rules that hold MO02, as the engine found after `releases` MO01 commands."""
        if releases != self.request.releases:
            # An MO01 is on its way to the engine, and will end these holds.
            return
        before, ended, self._holding = self.mode, self._holding, rules
        if self.mode != before:
            self._notify(before, _named(rules) if rules else f"the end of {_named(ended)}")
        self._tell_news()

    def resume(self, mode: Mode, left: float | None) -> None:
        """Go on in the mode of the last run, with `left` seconds of its timer."""
        self._enter(replace(self.request, mode=mode), left)
        if left == 0:
            self._expire("the timer, which ran out while the meter was stopped")
        elif mode != "MO01":
            log.info("still in mode %s%s", mode, "" if left is None else f" for {left:.0f} s more")

    def stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _enter(self, request: ModeRequest, duration: float | None) -> None:
        self.stop_timer()
        self.request = replace(request, time=time.time())
        if duration is not None:
            self._timer = asyncio.get_running_loop().call_later(duration, self._expire, "the timer")
        self._tell_news()

    def _tell_news(self) -> None:
        self.next_news.set()
        self.next_news = asyncio.Event()

    def _expire(self, origin: str) -> None:
        before = self.mode
        self._enter(replace(self.request, mode="MO01"), None)
        if self._holding:
            log.info("the timer ran out; mode MO02 is still held by %s", _named(self._holding))
        self._notify(before, origin)

    def _notify(self, before: Mode, origin: str, duration: float | None = None) -> None:
        change = ModeChange(self.request.mode, duration, origin, self.mode != before, bool(self._holding))
        if change.changed or (change.held and change.mode == "MO02"):
            log.info("mode %s", change)
        for listener in self._listeners:
            listener(change)
        if change.changed:
            self.next_change.set()
            self.next_change = asyncio.Event()


class ModeRelay:
    """In the measuring thread: gives the engine each request, and the switch the rules that hold MO02."""

    def __init__(self, switch: ModeSwitch, engine: Engine, post: Callable[..., object]) -> None:
        """`post(function, *arguments)` calls the function on the switch's event loop."""
        self._switch, self._engine, self._post = switch, engine, post
        self._applied: ModeRequest | None = None
        self._releases = 0
        self._reported: tuple[str, ...] = ()

    def apply_request(self) -> None:
        if (request := self._switch.request) is self._applied:
            return
        if request.releases != self._releases:
            # An MO01 ends the rules' holds, even if an MO02 followed it before this call.
            self._engine.set_mode("MO01", at=request.time)
            self._releases, self._reported = request.releases, ()
        self._engine.set_mode(request.mode, overrule=False, at=request.time)
        self._applied = request

    def report_holds(self) -> None:
        if (holding := self._engine.holding) != self._reported:
            self._reported = holding
            self._post(self._switch.hold, holding, self._releases)


def _named(rules: tuple[str, ...]) -> str:
    return f"{'alarms' if len(rules) > 1 else 'alarm'} {', '.join(rules)}"
