"""The arrays of real numbers in a MATLAB file, with those inside structures."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.recordings.matlab.elements import fits
from drivers.recordings.unpacking import library
from drivers.source import Samples, SourceError

MAX_LOADED = 256 << 20
MAX_SAMPLES = 1 << 32
_DEEPEST = 6
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@dataclass(frozen=True, slots=True)
class Variable:
    """A vector or matrix, whose longer side is taken as time."""

    name: str
    columns: int
    length: int
    read: Callable[[int, int], Samples]
    """The samples from one index up to another, shaped (columns, n)."""


def variables(path: Path) -> tuple[list[Variable], list[str]]:
    """Those that can be read, and the names of the others."""
    with path.open("rb") as file:
        head = file.read(520)
    found = list(_in_hdf5(path) if head[512:516] == b"\x89HDF" else _in_classic(path))
    return [v for v in found if isinstance(v, Variable)], [v for v in found if isinstance(v, str)]


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """The libraries raise errors of nearly every kind on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except SourceError:
        raise
    except Exception as error:
        raise SourceError(
            f"{path}: the MATLAB file is damaged or cut off ({error}). Save it again."
        ) from None


def _variable(name: str, array: Any, read: Callable[[tuple[Any, ...]], Any]) -> Variable | str:
    shape = array.shape or (1,)
    if (
        array.dtype.kind not in "fiu"
        or sum(side > 1 for side in shape) > 2
        or not 0 < array.size < MAX_SAMPLES
    ):
        return name
    axis = shape.index(max(shape))

    def stretch(first: int, stop: int) -> Samples:
        where = tuple(slice(first, stop) if n == axis else slice(None) for n in range(len(array.shape)))
        with np.errstate(all="ignore"):
            values = np.atleast_1d(np.array(read(where), float))
        values[np.isinf(values)] = np.nan
        return np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])

    return Variable(name, array.size // shape[axis], shape[axis], stretch)


def _in_classic(path: Path) -> Iterator[Variable | str]:
    scipy_io = library(path, "scipy.io", "scipy")
    with _parsing(path):
        if path.stat().st_size > MAX_LOADED or not fits(path.read_bytes(), MAX_LOADED):
            raise SourceError(
                f"{path}: a MATLAB file before version 7.3 is loaded whole, and may unpack to "
                f"{MAX_LOADED >> 20} MB. Save it with -v7.3, which is read in blocks."
            )
        with path.open("rb") as file:
            contents = scipy_io.loadmat(file, simplify_cells=True)
        for name, value in contents.items():
            if not name.startswith("__"):
                yield from _flattened("a timeseries or other object" if name == "None" else name, value, 0)


def _flattened(name: str, value: Any, depth: int) -> Iterator[Variable | str]:
    if depth > _DEEPEST:
        yield name
    elif isinstance(value, dict):
        # Simulink's "structure with time" has a label beside each signal's values.
        label = value.get("label")
        for field, each in value.items():
            is_labelled = field == "values" and isinstance(label, str)
            yield from _flattened(str(label) if is_labelled else f"{name}.{field}", each, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        for number, each in enumerate(value, 1):
            yield from _flattened(f"{name}({number})", each, depth + 1)
    elif not isinstance(value, str) and (array := np.asarray(value)).size and array.dtype.kind != "U":
        yield _variable(name, array, array.__getitem__)


def _in_hdf5(path: Path) -> Iterator[Variable | str]:
    h5py = library(path, "h5py", "h5py")

    def read(address: str, where: tuple[Any, ...]) -> Any:
        with _parsing(path), h5py.File(path, "r") as file:
            return file[address][where]

    def walk(name: str, item: Any, depth: int) -> Iterator[Variable | str]:
        kind = item.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind == "char" or "MATLAB_empty" in item.attrs:
            return
        if depth > _DEEPEST or "MATLAB_sparse" in item.attrs:
            yield name
        elif isinstance(item, h5py.Group):
            for field in item:
                # Any other link may lead to another file.
                if not field.startswith("#") and isinstance(item.get(field, getlink=True), h5py.HardLink):
                    yield from walk(f"{name}.{field}".lstrip("."), item[field], depth + 1)
        elif item.external or item.is_virtual:
            yield name
        elif h5py.check_ref_dtype(item.dtype) and item.size <= 100 and "#refs#" not in item.name:
            for number, reference in enumerate(item[()].flat, 1):
                yield from walk(f"{name}({number})", item.file[reference], depth + 1)
        else:
            yield _variable(name, item, partial(read, item.name)) if kind in _NUMERIC else name

    with _parsing(path), h5py.File(path, "r") as file:
        for count, found in enumerate(walk("", file, 0)):
            if count > 10_000:
                raise SourceError(f"{path}: it has over 10,000 variables. Save only the signals.")
            yield found
