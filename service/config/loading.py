"""From a file and the environment to a checked configuration, or to a message that names the mistake."""

from __future__ import annotations

import codecs
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from service.config.environment import PREFIX, KeyPath, override
from service.config.messages import explain
from service.config.models import Config
from service.errors import InputError

MAX_BYTES = 1 << 20
_UNDECODED = r"[\udc80-\udcff]"
_OF_A_PLANT = tuple(PREFIX + name for name in ("SOURCE", "CIRCUITS", "CALIBRATION", "STRINGS", "SIGNALS"))
Model = TypeVar("Model", bound=BaseModel)


def load_config(
    path: Path | None = None, environment: Mapping[str, str] = os.environ, *, demonstration: bool = False
) -> Config:
    """Read the configuration. With no file it has the simulator and the embedded broker.

    With `demonstration` it then has the triggers on, and a whole solar plant unless the environment
    describes one of its own.
    """
    document = read_toml(path) if path else {"mqtt": {"embedded": True}}
    if demonstration and not path:
        document["triggers"] = {}
    if demonstration and not path and not any(name.upper().startswith(_OF_A_PLANT) for name in environment):
        document |= read_toml(Path(__file__).with_name("demonstration.toml"))
    return checked(Config, document, path, override(document, environment))


def checked(
    model: type[Model],
    document: Mapping[str, Any],
    path: Path | None,
    origins: Mapping[KeyPath, str] | None = None,
) -> Model:
    """`document`, read from `path`, as a `model`. `origins` names the keys that came from elsewhere."""
    folder = path.absolute().parent if path else Path.cwd()
    try:
        return model.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, model, str(path or "configuration"), origins or {})) from None


def read_toml(path: Path, kind: str = "configuration") -> dict[str, Any]:
    """`kind` is what messages call the file."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is too large to be a {kind} (over 1 MiB)")
    text = _decode(content, path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value that is too long or too deeply nested") from None
    # Notepad's "ANSI" does no harm in a comment. In a name or a password, the code page would be a guess.
    if re.search(_UNDECODED, json.dumps(document, ensure_ascii=False, default=str)):
        found = re.search(rf"(?m)^[^#\n]*{_UNDECODED}", text) or re.search(_UNDECODED, text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8")
    return document


def read_format_1(path: Path, kind: str) -> dict[str, Any]:
    """A file of another format is refused whole, since its keys may mean something else."""
    document = read_toml(path, kind)
    if document.get("format", 1) != 1:
        raise InputError(f"{path}: format = {document['format']!r}, but this release reads only format = 1")
    return document


def _decode(content: bytes, path: Path) -> str:
    """Notepad and PowerShell write byte-order marks and UTF-16. An unmarked code page is not guessed."""
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16", "replace") if utf16 else content.decode("utf-8-sig", "surrogateescape")
    if "\0" in text or (utf16 and "\ufffd" in text):
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    return re.sub(r"\r\n?", "\n", text)


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search(_UNDECODED, line):
        return "; the line is not UTF-8 text, so save the file as UTF-8"
    if "\\" in line:
        return "; write a path with backslashes in 'single quotes'"
    if re.search("[“”‘’]", line):
        return "; use straight quotes"
    if re.search(r"=\s*[\d.]+\s*[:/]\s*\d", line):
        return '; write a ratio in quotes, as in ratio = "200:5"'
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write decimals with a point"
    if "\xa0" in line:
        return "; the line has a no-break space"
    return ""
