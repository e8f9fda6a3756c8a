"""`[journal]`: what is kept on disk, and for how long."""

from __future__ import annotations

from collections.abc import Collection

from pydantic import Field

from service.config.base import Section


class Preset(Section):
    """Totals to count on from, in Wh and varh."""

    energy_forward: float | None = Field(default=None, ge=0, le=1e15)
    energy_reverse: float | None = Field(default=None, ge=0, le=1e15)
    reactive_energy_q1: float | None = Field(default=None, ge=0, le=1e15)
    reactive_energy_q2: float | None = Field(default=None, ge=0, le=1e15)
    reactive_energy_q3: float | None = Field(default=None, ge=0, le=1e15)
    reactive_energy_q4: float | None = Field(default=None, ge=0, le=1e15)


class JournalConfig(Section):
    enabled: bool = True
    keep_days: float = Field(default=15.0, gt=0, le=36_500)
    keep_days_long: float = Field(default=180.0, gt=0, le=36_500)
    keep_days_profile: float = Field(default=1830.0, gt=0, le=36_500)
    max_size_mb: float = Field(default=2000.0, ge=1, le=1e9)
    harmonics_every: float = Field(default=60.0, ge=0)
    commit_every: float = Field(default=0.0, ge=0, le=1800)
    new_id_at_boot: bool = False
    renamed: dict[str, str] = Field(default={})
    """From each old name to its new one."""
    preset: dict[str, Preset] = Field(default={})

    def check_names(self, names: Collection[str]) -> None:
        """`names` are of all that count energy."""
        for key, wanted in (("renamed", self.renamed.values()), ("preset", self.preset)):
            for name in wanted:
                if name not in names:
                    raise ValueError(f"journal.{key}: '{name}' is not one of {', '.join(names)}")
        for old in self.renamed:
            if old in names:
                raise ValueError(f"journal.renamed: '{old}' is still in use; write OLD_NAME = \"NEW_NAME\"")
