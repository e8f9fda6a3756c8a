"""Cuts records down to the fields that were asked for."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

from pydantic_core import from_json, to_json

from dsp.catalog import ENVELOPE, RECORDS
from service.errors import InputError

_ALWAYS = (*ENVELOPE, "span")
"""They tell which record a row is, and whether to trust it."""


class FieldChoice:
    """Each of `lists` has names with commas between: a field, a pattern with `*`, or an item of a series.

    `stored` are a stored record's keys, which may be of a later release.
    """

    def __init__(self, lists: Iterable[str], type: str, stored: Collection[str] = ()) -> None:
        fields = RECORDS[type].fields if type in RECORDS else {}
        self._type, self._known = type, list(dict.fromkeys([*ENVELOPE, *fields, *stored]))
        self._lengths = {name: each.shape for name, each in fields.items() if isinstance(each.shape, int)}
        self._items: dict[str, tuple[str, int]] = {}
        self._wanted = [word for text in lists for word in text.replace(",", " ").split()]
        if not self._wanted:
            raise InputError("--fields needs names with commas between, such as p,v_a,thd_*")
        for word in self._wanted:
            self._check(word)
        self._columns = cache(self._columns_of)

    def cut(self, payload: bytes) -> bytes:
        record = from_json(payload)
        return to_json({name: self._value(record, name) for name in self._columns(tuple(record))})

    def _check(self, word: str) -> None:
        if any(fnmatchcase(name, word) for name in self._known):
            return
        item = re.fullmatch(r"(.+)_([0-9]{1,9})", word)
        if item and (length := self._lengths.get(item[1])):
            if int(item[2]) >= length:
                raise InputError(f"there is no {word}: the items of {item[1]} go from 0 to {length - 1}")
            self._items[word] = item[1], int(item[2])
            return
        close = difflib.get_close_matches(word.lower(), self._known)
        hint = f"did you mean {' or '.join(close)}?" if close else f"`pqmeter schema {self._type}` lists them"
        raise InputError(f"{self._type} records have no field {word!r}; {hint}")

    def _columns_of(self, keys: tuple[str, ...]) -> list[str]:
        names = [name for name in _ALWAYS if name in keys]
        for word in self._wanted:
            named = word in self._known or word in self._items
            names += [word] if named else [key for key in keys if fnmatchcase(key, word)]
        return names

    def _value(self, record: dict[str, Any], name: str) -> Any:
        if name not in self._items:
            return record.get(name)
        series, index = self._items[name]
        return values[index] if index < len(values := record.get(series) or ()) else None
