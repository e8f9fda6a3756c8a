"""Runs in a process that has a build on its path: `python inside.py JOB`, with JSON in and out.

This is the only file here that imports from the build, and `configuration` has the only import that is
not public.
"""

import dataclasses
import inspect
import json
import re
import runpy
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import reduce
from math import inf
from pathlib import Path
from typing import get_args

import dsp

VARIABLES = {
    "PQMETER_METER__ID": "plant2",
    "PQMETER_MQTT__PORT": "1884",
    "PQMETER_MQTT__EMBEDDED": "false",
    "PQMETER_MQTT__USERNAME": "operator",
    "PQMETER_MQTT__PASSWORD_FILE": "/password",
    "PQMETER_MQTT__CERT_FILE": "/meter.crt",
    "PQMETER_MQTT__KEY_FILE": "/meter.key",
    "PQMETER_WEB__PORT": "8081",
    "PQMETER_WEB__ALLOWED_HOSTS": '["plant2.lan"]',
    "PQMETER_CIRCUITS__MAIN__BASE_PERIOD": "0.5",
    "PQMETER_CALIBRATION__IA__GAIN": "-1",
    "PQMETER_SOURCE__DISTURBANCES": '[{kind = "dip", time = 5, duration = 0.2, level = 60}]',
}
# Words that a new topic of the meter's own could take away from circuits.
CIRCUIT_NAMES = "ack alarms audit config dc diagnosis energy event fleet info meter power profile signal"


def run(arguments):
    """`python -m service ...`, in this process, since starting one costs more than most commands."""
    sys.argv = ["pqmeter", *arguments]
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
    ):
        status = 0
        try:
            with redirect_stdout(output), redirect_stderr(errors):
                runpy.run_module("service", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
        output.seek(0)
        errors.seek(0)
        return {"status": status, "stdout": output.read(), "stderr": errors.read()}


def commands(lines):
    return [run(arguments) for arguments in lines]


def helps(words):
    """The help of a command and of all below it."""
    text = run([*words, "--help"])["stdout"]
    found = {" ".join(["pqmeter", *words]): text}
    for name in re.findall(r"(?m)^  (\S+)", text.partition("\nCommands:\n")[2]):
        found |= helps([*words, name])
    return found


def _signature(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield f"{name}() has", [each.name for each in named if each.kind != each.POSITIONAL_ONLY]
    yield f"{name}() order", [each.name for each in named if each.kind != each.KEYWORD_ONLY]
    yield f"{name}() needs", [each.name for each in named if each.default is each.empty]
    for each in named:
        if each.default is not each.empty:
            yield f"{name}({each.name}) default", repr(each.default)


def python(members):
    """`members` names the public methods and properties of each class."""
    promises = {"dsp has": sorted(name for name in dsp.__all__ if hasattr(dsp, name))}
    for name in promises["dsp has"]:
        thing = getattr(dsp, name)
        if get_args(thing):
            promises[f"{name} has"] = get_args(thing)
        elif callable(thing):
            promises.update(_signature(name, thing))
        if dataclasses.is_dataclass(thing):
            fields = dataclasses.fields(thing)
            promises[f"{name} fields has"] = [field.name for field in fields]
            for field in fields:
                if field.default_factory is not dataclasses.MISSING:
                    promises[f"{name}({field.name}) default"] = repr(field.default_factory())
        for member in members.get(name, ()):
            if inspect.isfunction(found := getattr(thing, member, None)):
                promises.update(_signature(f"{name}.{member}", found))
            elif found is not None:
                promises[f"{name}.{member}"] = "attribute"
    return promises


def _forms(node, definitions):
    """The alternatives of a JSON Schema, with references followed."""
    if "$ref" in node:
        return _forms(definitions[node["$ref"].split("/")[-1]], definitions)
    if choices := node.get("anyOf") or node.get("oneOf"):
        return [form for choice in choices for form in _forms(choice, definitions)]
    return [node]


def _keys(path, node, definitions):
    forms = [form for form in _forms(node, definitions) if form.get("type") != "null"]
    words = [word for form in forms for word in form.get("enum", [form["const"]] if "const" in form else [])]
    types = {form.get("type", "any") for form in forms}
    yield f"{path} has", sorted(types | ({"integer"} if "number" in types else set()))
    if words:
        yield f"{path} choice has", words
    for form in forms:
        if form.get("type") in ("number", "integer"):
            yield f"{path} minimum", form.get("minimum", form.get("exclusiveMinimum", -inf))
            yield f"{path} maximum", form.get("maximum", form.get("exclusiveMaximum", inf))
        if "properties" in form:
            driver = form["properties"].get("driver", {}).get("const")
            table = f"{path}[{driver}]" if driver else path
            yield f"{table} needs", form.get("required", [])
            for key, child in form["properties"].items():
                yield from _keys(f"{table}.{key}", child, definitions)
                if "default" in child and not isinstance(child["default"], dict):
                    yield f"{table}.{key} default", child["default"]
        if names := form.get("propertyNames", {}).get("enum"):
            yield f"{path} key has", names
        for suffix, child in ((".*", form.get("additionalProperties")), ("[]", form.get("items"))):
            if isinstance(child, dict):
                yield from _keys(path + suffix, child, definitions)


def _leaves(path, value):
    if isinstance(value, dict | list) and value:
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(f"{path}.{key}", child)
    elif value is not None:
        yield path, value


def configuration(examples):
    from service.config import Config, load_config

    def loaded(path, variables):
        try:
            return load_config(path, variables).model_dump(mode="json", exclude_unset=True)
        except Exception as error:
            return str(error)

    schema = Config.model_json_schema()
    promises = dict(_keys("config", schema, schema["$defs"]))
    # These tables leave their defaults to the engine.
    for table, kind in (
        ("events", dsp.Thresholds),
        ("harmonics", dsp.HarmonicOptions),
        ("alarms.*", dsp.Rule),
    ):
        for field in dataclasses.fields(kind):
            subject = f"config.{table}.{field.name} default"
            if promises.get(subject, "absent") is None and isinstance(field.default, str | float | int):
                promises[subject] = field.default
    for path in map(Path, examples):
        result = loaded(path, {})
        promises[f"{path.name} loads"] = result if isinstance(result, str) else True
    for name in CIRCUIT_NAMES.split():
        result = loaded(None, {"PQMETER_CIRCUITS": json.dumps({name: {}})})
        promises[f"a circuit called {name} loads"] = result if isinstance(result, str) else True
    result = loaded(None, VARIABLES)
    for variable, text in VARIABLES.items():
        keys = [word if word == "IA" else word.lower() for word in variable[len("PQMETER_") :].split("__")]
        value = result if isinstance(result, str) else reduce(lambda at, key: at.get(key, {}), keys, result)
        promises.update(_leaves(f"{variable}={text} gives value", value))
    return promises


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (commands, helps, python, configuration)}
    print(json.dumps(jobs[sys.argv[1]](json.load(sys.stdin))))
