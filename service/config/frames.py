"""What the drivers that read interleaved frames have in common."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from service.config.base import SampleRate, SourceSection

Name = Annotated[str, Field(min_length=1)]


def _runnable(command: list[str]) -> list[str]:
    if not command or not command[0]:
        raise ValueError("should be a list of the program and its arguments")
    if any("\0" in word for word in command):
        raise ValueError("a command cannot hold a NUL character")
    return command


Command = Annotated[list[str], AfterValidator(_runnable)]


class FramedSource(SourceSection):
    sample_rate: SampleRate = 25_000.0
    frame: list[Name] = Field(default=["VA", "VB", "VC", "IA", "IB", "IC"], min_length=1, max_length=64)
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(default_factory=dict)

    @field_validator("frame")
    @classmethod
    def _each_channel_once(cls, frame: list[str]) -> list[str]:
        for name in frame:
            if frame.count(name) > 1:
                raise ValueError(f'names "{name}" twice')
        return frame

    @model_validator(mode="after")
    def _ranges_fit_the_frame(self) -> Self:
        for name, (low, high) in self.ranges.items():
            if name not in self.frame:
                raise ValueError(f'`ranges` names "{name}", but `frame` has only {", ".join(self.frame)}')
            if low >= high:
                raise ValueError(
                    f'the range of "{name}" should be [lowest, highest], not [{low:g}, {high:g}]'
                )
        return self
