"""Follows which events are open, so that a start after a kill knows where to look for them."""

from __future__ import annotations

from collections.abc import Mapping

from service.core.records import Record
from service.core.streams import Stream


class OpenEvents:
    def __init__(self) -> None:
        self._began: dict[tuple[str, str], int] = {}
        """The `seq` of each, by circuit and id."""

    def follow(self, event: Record) -> None:
        key = event["circuit"], event.get("event_id", "")
        if event.get("state") == "started":
            self._began.setdefault(key, event["seq"])
        else:
            self._began.pop(key, None)

    def open_from(self, seqs: Mapping[Stream, int]) -> dict[str, int]:
        """By circuit, the `seq` before which every event has ended."""
        firsts = {circuit: seq + 1 for (circuit, type), seq in seqs.items() if type == "event"}
        for (circuit, _), seq in self._began.items():
            firsts[circuit] = min(firsts[circuit], seq)
        return firsts
