"""Working under whatever locale the login has."""

import io
import locale
import os
import sys
from contextlib import suppress


def settle_locale() -> None:
    encoding = None
    try:
        locale.getlocale()
    except ValueError:
        # NI's logins have LANG=L1, a name that Python cannot parse, and nidaqmx asks it to.
        encoding = "utf-8"
        for name in ("C", "C.UTF-8"):
            with suppress(locale.Error):
                locale.setlocale(locale.LC_CTYPE, name)
                # For libraries that read the environment again.
                os.environ["LC_ALL"] = name
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A character that the terminal lacks, such as √ in Latin-1, must not end a command.
            errors = "backslashreplace" if stream.errors == "strict" else stream.errors
            stream.reconfigure(encoding=encoding, errors=errors)
