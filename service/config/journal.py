"""`[journal]`: what is kept on disk, and for how long."""

from __future__ import annotations

from pydantic import Field

from service.config.base import Section


class JournalConfig(Section):
    enabled: bool = True
    keep_days: float = Field(default=15.0, gt=0, le=36_500)
    keep_days_long: float = Field(default=180.0, gt=0, le=36_500)
    keep_days_profile: float = Field(default=1830.0, gt=0, le=36_500)
    max_size_mb: float = Field(default=2000.0, ge=1, le=1e9)
    harmonics_every: float = Field(default=60.0, ge=0)
