"""The examples in the manual and the docstrings. Their numbers follow from their signals in closed form."""

import doctest
import inspect

import pytest

import dsp
import pqmeter
from tests.support.command import ROOT

PUBLIC = [thing for name in pqmeter.__all__ if hasattr(thing := getattr(pqmeter, name), "__qualname__")]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), dsp.measure, dsp.Measurement.table, dsp.Engine]


def test_the_manual(plant):
    failed, attempted = doctest.testfile(str(ROOT / "docs/python.md"), False, encoding="utf-8")
    assert attempted
    assert not failed


def test_the_docstrings(plant):
    modules = {inspect.getmodule(thing) for thing in PUBLIC if not thing.__module__.startswith("typing")}
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes)
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_function_describes_each_parameter_and_has_an_example(function):
    described, _, example = function.__doc__.partition(">>>")
    assert example
    names = {name.strip() for line in described.splitlines() for name in line.split(":")[0].split(",")}
    assert set(inspect.signature(function).parameters) - {"self"} <= names
