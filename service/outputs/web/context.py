"""What the routes work with."""

from __future__ import annotations

from dataclasses import dataclass, field

from service.config import Config
from service.outputs.protocol import Shared
from service.outputs.web.feed import BrowserFeed


@dataclass(frozen=True, slots=True)
class WebContext:
    config: Config
    shared: Shared
    feed: BrowserFeed
    token: str | None = field(repr=False)

    def measuring(self) -> bool:
        """Whether every circuit's records come on time."""
        on_time = self.shared.latest.on_time()
        return on_time and "source_recovering" not in self.shared.health.snapshot()["problems"]
