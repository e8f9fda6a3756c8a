"""Channel names as users type them, and as messages show them."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Collection, Iterable

from drivers.recordings.decoding import decode
from service.errors import InputError

_MOST_LISTED = 60


def plain(text: str) -> str:
    """Lower case, with no accents and single spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).casefold().split())


def quoted(name: str) -> str:
    """In quotes, with control characters escaped, since a file may call a channel anything."""
    return json.dumps(name, ensure_ascii=not name.isprintable())


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + more


def channel_named(name: str, names: Collection[str], setting: str) -> str:
    """The source's own spelling of `name`, which may differ in case, accents and spaces.

    `setting` is where the user wrote the name, for the error message.
    """
    if re.search("[\udc80-\udcff]", name):  # bytes of the command line that the locale could not decode
        name = decode(name.encode("utf-8", "surrogateescape"))
    alike = [name] if name in names else [known for known in names if plain(known) == plain(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(f'{setting}: "{name}" could be {listed(alike)}; write the name exactly')
    raise InputError(f'{setting}: there is no channel "{name}". The channels are {listed(names)}')
