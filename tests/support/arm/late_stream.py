"""Imported into a daemon, this starts its stream two days in: past 2³¹ samples, and just short of 2³²."""

from drivers.pacing import PacedSource
from drivers.source import Block
from service.sources.setup import Setup

FIRST = 2**32 - 100_000
read, engine = PacedSource.read, Setup.engine


def read_late(self, count=None):
    block = read(self, count)
    return block and Block(FIRST + block.index, block.samples)


PacedSource.read = read_late
Setup.engine = lambda self, info, start, *rest: engine(self, info, start - FIRST / info.rate, *rest)
