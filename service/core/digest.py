"""SHA-256 without OpenSSL, which hashlib would load."""

from importlib import import_module
from importlib.util import find_spec

# Python's own is `_sha2` from 3.12 on, and some builds leave it out.
_sha256 = import_module(next(filter(find_spec, ("_sha2", "_sha256")), "hashlib")).sha256


def digest(data: bytes) -> str:
    return str(_sha256(data).hexdigest())
