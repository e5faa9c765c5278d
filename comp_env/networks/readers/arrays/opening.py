"""Opening whatever a user gives as an array."""

import math
import os
import re
import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.typing import NDArray

from comp_env._support.checks import require
from comp_env.networks.readers.arrays import stored
from comp_env.networks.readers.arrays.stored import StoredArray
from comp_env.networks.readers.report import Report, listed, option
from comp_env.networks.readers.tables.names import natural_order

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
MAP_FROM_BYTES = 4_000_000
_NO_VARIABLES = f"{option('variable')} applies to .npz and .mat files only."
_CLASSES = ("double", "single", "cell", "int", "uint")  # of MATLAB's variables
_NOT_ARRAYS = f"each cell must hold a full array of numbers. {stored.FROM_STRUCTS}"


def open_arrays(source: Any, variable: str | None, *, numbered: bool = False) -> StoredArray:
    """Open an array, a path, or a list of either.

    With `numbered`, a .npz file's arrays with names like bs1, bs2, … are read as a list.
    """
    if not isinstance(variable, str | None):
        raise ValueError(f"variable must be the name of an array in the file, not {variable!r}.")
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(source), variable, numbered)
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        files = [_open_file(Path(path), variable, False) for path in source]
        report = Report(f"{source[0]} and {len(files) - 1} more" if files[1:] else str(source[0]))
        if any(file.outer for file in files):
            raise report.error("each file of a list must hold one plain array, not a cell array.")
        parts = [file.parts[0] for file in files]
        stored.check_loaded_size(sum(p.nbytes for p in parts if isinstance(p, np.ndarray)), report)
        return StoredArray(parts, (len(parts),), report, matlab=files[0].matlab)
    report = Report("the array")
    if variable is not None:
        raise report.error(_NO_VARIABLES)
    return _in_memory(source, report)


def _in_memory(source: Any, report: Report) -> StoredArray:
    """Copies, so that the network stays as it was read whatever happens to the originals."""
    outer: tuple[int, ...] = ()
    items = [source]
    while items and all(map(_is_list_of_arrays, items)):
        if len({len(item) for item in items}) > 1:
            raise report.error("its lists must all have one length.")
        outer, items = (*outer, len(items[0])), [entry for item in items for entry in item]
    try:
        arrays = [np.asanyarray(item) for item in items]
    except (TypeError, ValueError, RuntimeError) as error:
        raise report.error(f"NumPy cannot read it ({error}).") from None
    stored.check_loaded_size(sum(array.nbytes for array in arrays), report)
    parts = [np.ma.filled(a * 1.0, np.nan) if np.ma.isMA(a) else np.array(a) for a in arrays]
    return StoredArray(parts, outer, report)


def _is_list_of_arrays(item: object) -> bool:
    if not isinstance(item, list | tuple) or not item:
        return False
    return bool(getattr(item[0], "shape", ())) or _is_list_of_arrays(item[0])


def _open_file(path: Path, variable: str | None, numbered: bool) -> StoredArray:
    report = Report(str(path))
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    with path.open("rb") as file:
        start = file.read(8)
    with report.naming_damage(ValueError, TypeError, OSError, EOFError, zlib.error, BadZipFile):
        if start.startswith(b"\x93NUMPY"):
            if variable is not None:
                raise report.error(_NO_VARIABLES)
            return StoredArray([_open_npy(path, report)], (), report)
        if start.startswith(b"PK"):
            return _open_npz(path, variable, numbered, report)
        if start.startswith(b"MATLAB"):
            return _open_matlab(path, variable, report)
    raise report.error(
        "it is not a .npy, .npz or .mat file. Save it with numpy.save, or in MATLAB or Octave "
        "with save -v7 or -v7.3. Pickles are never loaded."
    )


def _open_npy(path: Path, report: Report) -> stored.Part:
    remedy = "Save fewer drops, snapshots or subcarriers."
    report.check_limit(path.stat().st_size, stored.MAX_MAPPED_BYTES, "bytes", remedy)
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    return stored.MappedFile(path, array) if array.nbytes >= MAP_FROM_BYTES else np.array(array)


def _open_npz(path: Path, variable: str | None, numbered: bool, report: Report) -> StoredArray:
    with ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        headers = {member.removesuffix(".npy"): _npy_header(archive, member) for member in members}
    shapes = {name: shape for name, (shape, _) in headers.items()}
    stems = {re.sub(r"\d+", "#", name) for name in shapes}
    if numbered and variable is None and len(shapes) > len(stems) == 1:
        names = sorted(shapes, key=natural_order)
        report.add("Variables", listed(names))
    else:
        names = [stored.choose_variable(shapes, variable, report)]
    stored.check_loaded_size(sum(headers[name][1] for name in names), report)
    with np.load(path, allow_pickle=False) as arrays:
        parts = [arrays[name] for name in names]
    return StoredArray(parts, (len(parts),) if len(parts) > 1 else (), report)


def _npy_header(archive: ZipFile, member: str) -> tuple[tuple[int, ...], int]:
    """The shape and the size in bytes, without unpacking the values."""
    npy = np.lib.format
    with archive.open(member) as file:
        is_short = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    return shape, math.prod(shape) * dtype.itemsize


def _open_matlab(path: Path, variable: str | None, report: Report) -> StoredArray:
    """A numeric array or a cell array of them, with its axes in MATLAB's order.

    SciPy reads files up to v7, and h5py those of v7.3, which are HDF5.
    """
    from scipy.io import matlab

    try:
        is_hdf5 = matlab.matfile_version(path)[0] == 2
        array = (_load_hdf5 if is_hdf5 else _load_v7)(path, variable, report)
    except (matlab.MatReadError, IndexError, KeyError) as error:
        raise OSError(error) from None
    if array.dtype != object:
        return StoredArray([array], (), report, matlab=True)
    cells = [_unwrapped(cell, report) for cell in array.flat]
    return StoredArray(cells, array.shape, report, matlab=True)


def _unwrapped(cell: Any, report: Report) -> NDArray[Any]:
    """A cell's array. DeepMIMO 2 and 3 hold it as `user{ue}.channel`, with the UEs first."""
    fields = getattr(cell, "dtype", np.dtype(object)).names or ()
    if "user" in fields and cell.size == 1:
        users = [_unwrapped(user, report) for user in np.ravel(cell["user"].item())]
        return StoredArray(users, (len(users),), report)[(slice(None),)]
    if "channel" in fields and cell.size == 1:
        return _unwrapped(cell["channel"].item() if cell.shape else cell["channel"], report)
    if fields or not isinstance(cell, np.ndarray) or cell.dtype == object:
        raise report.error(_NOT_ARRAYS)
    return cell


def _load_v7(path: Path, variable: str | None, report: Report) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    stored.check_loaded_size(path.stat().st_size, report)
    listing = whosmat(path, appendmat=False)
    shapes = {name: shape for name, shape, kind in listing if kind.startswith(_CLASSES)}
    cells = [name for name, _, kind in listing if kind == "cell"]
    name = stored.choose_variable(shapes, variable, report, cells)
    stored.check_loaded_size(8 * math.prod(shapes[name]), report)
    array: NDArray[Any] = loadmat(path, appendmat=False, variable_names=[name])[name]
    return array


def _load_hdf5(path: Path, variable: str | None, report: Report) -> NDArray[Any]:
    h5py = require("h5py", "networks")
    with h5py.File(path, "r") as file:
        kinds = {name: _class_of(item) for name, item in file.items() if hasattr(item, "shape")}
        shapes = {n: file[n].shape[::-1] for n, kind in kinds.items() if kind.startswith(_CLASSES)}
        cells = [name for name, kind in kinds.items() if kind == "cell"]
        item = file[name := stored.choose_variable(shapes, variable, report, cells)]
        if name not in cells:
            stored.check_loaded_size(item.nbytes, report)
            return _in_matlab_order(item)
        references = item[()].T
        members = [file[reference] for reference in references.flat]
        if not all(hasattr(m, "shape") and _class_of(m).startswith(_CLASSES) for m in members):
            raise report.error(_NOT_ARRAYS)
        stored.check_loaded_size(sum(member.nbytes for member in members), report)
        return np.fromiter(map(_in_matlab_order, members), object).reshape(references.shape)


def _class_of(item: Any) -> str:
    if item.attrs.get("MATLAB_empty"):  # it then stores its shape in place of values
        return "empty"
    name = item.attrs.get("MATLAB_class", "double")
    return name.decode() if isinstance(name, bytes) else str(name)


def _in_matlab_order(item: Any) -> NDArray[Any]:
    """HDF5 has MATLAB's axes in reverse, and complex numbers as pairs."""
    values = np.asarray(item[()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    return values.T
