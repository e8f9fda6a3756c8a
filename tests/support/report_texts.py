"""Every English text that a report may hold."""

import ast
import tomllib
from pathlib import Path

import service.reports
from service.config.quality import CURVES
from service.metering.ride_through import read_curve
from service.reports.quantities import QUANTITIES
from service.reports.words import EVENT_KINDS

FOLDER = Path(service.reports.__file__).parent


def english_texts():
    texts = []
    for path in sorted(FOLDER.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            marked = isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("say", "later")
            if marked and isinstance(node.args[0], ast.Constant):
                texts.append(node.args[0].value)
    texts += [quantity.title for quantity in QUANTITIES.values()] + list(EVENT_KINDS.values())
    texts += [text for curve in map(read_curve, CURVES) for text in (curve.title, curve.source)]
    texts.append("The file's last line is cut off or damaged, and was left out.")
    for path in sorted(FOLDER.glob("limits/*.toml")):
        limits = tomllib.loads(path.read_text("utf-8"))
        texts += [limits["title"], limits["source"], *limits["caveats"], *limits["not_assessed"]]
    return list(dict.fromkeys(texts))
