"""Samples from a program's standard output."""

from drivers.pipe.device import Pipe

__all__ = ["Pipe"]
