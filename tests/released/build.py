"""What a checkout offers without a daemon, as promises."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.support.command import environment

RECORD_TYPES = ("power", "harmonics", "interval", "summary", "event")
MEMBERS = {
    "Engine": ["feed", "set_mode", "finish", "summaries"],
    "Measurement": ["power", "harmonics", "intervals", "events"],
}


def ask(checkout, job, question):
    """Run a job of inside.py on the checkout."""
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("inside.py"), job],
        input=json.dumps(question, default=str),
        env=environment({"PYTHONPATH": checkout}),
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def outputs(checkout, lines, statuses=(0,)):
    """The standard output of each command line."""
    results = ask(checkout, "commands", lines)
    for line, result in zip(lines, results, strict=True):
        assert result["status"] in statuses, f"{line}: {result['stderr']}"
    return [result["stdout"] for result in results]


def _entries(text, heading):
    """Each entry under a heading of the help, as its first column and its description."""
    section = text.partition(f"\n{heading}:\n")[2].split("\n\n")[0]
    for entry in re.split(r"(?m)^  (?=\S)", section)[1:]:
        first, *rest = re.split(r"\s{2,}", entry.strip())
        yield first, " ".join(rest)


def command_line(checkout):
    promises = {}
    for command, text in ask(checkout, "helps", []).items():
        arguments, options = list(_entries(text, "Arguments")), list(_entries(text, "Options"))
        promises[f"{command} arguments minimum"] = sum("required]" in about for _, about in arguments)
        promises[f"{command} arguments maximum"] = len(arguments)
        promises[f"{command} needs"] = [first.split()[0] for first, about in options if "required]" in about]
        for first, about in options:
            flags = re.findall(r"(?<!\S)--?[\w-]+", first)
            value = first.rpartition(flags[-1])[2].strip(" <>[]")
            for flag in flags:
                promises[f"{command} {flag}"] = "takes a value" if value else "is a switch"
                if "|" in value:
                    promises[f"{command} {flag} has"] = value.split("|")
                if default := re.search(r"\[default: ([^\s\]]+)\]", about):
                    promises[f"{command} {flag} default"] = default[1]
    return promises


def configuration(checkout, release):
    return ask(checkout, "configuration", sorted((release / "examples").glob("*.toml")))


def python(checkout):
    return ask(checkout, "python", MEMBERS)


def health(checkout):
    """The words of the manual that the code also holds. The tests of each fault provoke its word."""
    manual = (checkout / "docs" / "health.md").read_text(encoding="utf-8").partition("## Problems")[2]
    sources = (path.read_text(encoding="utf-8") for path in (checkout / "service").rglob("*.py"))
    words = re.findall(r"(?m)^\| `(\w+)`", manual)
    nodes = (node for text in sources if any(map(text.count, words)) for node in ast.walk(ast.parse(text)))
    held = {node.value for node in nodes if isinstance(node, ast.Constant)}
    return {"problems has": [word for word in words if word in held]}


def schemas(checkout, kinds):
    texts = outputs(checkout, [["schema", kind] for kind in kinds])
    return dict(zip(kinds, map(json.loads, texts), strict=True))


def _field(path, node):
    types = node.get("type", [])
    yield f"{path} type", sorted([types] if isinstance(types, str) else types)
    for key in ("unit", "const", "minItems", "maxItems"):
        yield f"{path} {key}", node.get(key)
    if "enum" in node:
        # Only `kind` may gain words, since a new one appears only where it is asked for.
        yield f"{path} {'has' if path == 'event.kind' else 'words'}", sorted(node["enum"], key=str)
    if "items" in node:
        yield from _field(f"{path}[]", node["items"])


def fields(schemas):
    promises = {}
    for kind, schema in schemas.items():
        for name, node in schema["properties"].items():
            promises.update(_field(f"{kind}.{name}", node))
            promises[f"{kind}.{name} required"] = name in schema["required"]
        for name, others in schema.get("dependentRequired", {}).items():
            promises[f"{kind} with {name} has"] = others
        for number, choice in enumerate(schema.get("anyOf", ())):
            promises[f"{kind} alternative {number} has"] = choice["required"]
    return promises


def write_recording(path, roles, seconds, levels, rate=2000):
    """230 V and 10 A at 50 Hz. `levels` is `{(from, to): share of the voltage}`."""
    time = np.arange(round(seconds * rate)) / rate
    level = np.ones_like(time)
    for (start, end), share in levels.items():
        level[(time >= start) & (time < end)] = share
    columns = [
        np.sqrt(2)
        * (230 * level if role[0] == "v" else 10)
        * np.sin(2 * np.pi * (50 * time - "abc".index(role[1]) / 3))
        for role in roles
    ]
    header = ",".join(["time", *roles])
    np.savetxt(path, np.column_stack([time, *columns]), "%.9g", ",", header=header, comments="")
    return path


def analyzed(checkout, release, folder):
    """Records of `analyze --json` on every wiring, through disturbances that a new detector would notice."""
    levels = {(1.5, 1.6): 0.5, (1.8, 1.9): 1.2, (2.1, 2.2): 0, (2.4, 2.401): 3, (2.6, 6): -1, (4.2, 6): -0.95}
    three = write_recording(folder / "three.csv", ["va", "vb", "vc", "ia", "ib", "ic"], 6, levels)
    cases = [
        ["--wiring", "3p4w", "--voltage", "230", "--config", release / "examples" / "pv-alarms.toml"],
        ["--wiring", "3p3w", "--voltage", "398", "--mode", "MO01"],
        ["--wiring", "2p3w", "--frequency", "50", "--channel", "ia="],
        ["--wiring", "1p2w", "--mode", "MO02"],
    ]
    texts = outputs(checkout, [["analyze", three, "--json", *case] for case in cases])
    return [json.loads(line) for text in texts for line in text.splitlines()]
