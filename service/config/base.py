"""What every part of the configuration is built from."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

PERIOD_STEP = 0.025


class Section(BaseModel):
    """A table of the configuration. Unknown keys, NaN and infinities are errors."""

    # Most tables are only checked as a part of the whole, and need no validator of their own.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, table: Any) -> Any:
        # Text has to convert, since the environment has nothing else; but `gain = true` must not mean 1.
        for key, value in table.items() if isinstance(table, dict) else ():
            field = cls.model_fields.get(key)
            if field is None or not isinstance(value, bool):
                continue
            if bool not in (field.annotation, *get_args(field.annotation)):
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return table


def from_folder(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    try:
        path = path.expanduser()
    except RuntimeError:
        raise ValueError(f"{path.parts[0]} is nobody's home folder") from None
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


ConfigPath = Annotated[Path, AfterValidator(from_folder)]
"""A path that, if relative, starts at the configuration file's folder."""


def _whole_steps(seconds: float) -> float:
    steps = seconds / PERIOD_STEP
    if abs(steps - round(steps)) > 1e-9:
        raise ValueError(f"should be a multiple of {PERIOD_STEP} s")
    return seconds


BasePeriod = Annotated[float, Field(ge=0.1, le=60), AfterValidator(_whole_steps)]

SampleRate = Annotated[float, Field(ge=1000, le=200_000)]


def unset_if_empty(value: Any) -> Any:
    """The environment has no other way to take back what the file says."""
    return None if value == "" else value


class SourceSection(Section):
    """A driver's [source] table. Its model narrows `driver` to its own name."""

    driver: str
