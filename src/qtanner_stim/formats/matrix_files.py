"""One check matrix in a file, in any format that people hold them in."""

import io
import math
import re
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse

from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes
from .._util.types import Sparse
from .._util.validation import MAX_ENTRIES, MAX_FILE_BYTES, check_limit, show
from ..algebra import gf2
from .matrix_text import ONE_MATRIX_REMEDY, alist_text, parse_matrix

_ZIP_MAGIC = b"PK"
_NPY_MAGIC = b"\x93NUMPY"
_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_BINARY_FORMATS = {
    b"MATLAB 5.0 MAT-file": "a binary MATLAB file",
    b"MATLAB 7.3 MAT-file": "a binary MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"HDF5-based Julia": "a JLD2 file",
    **{bytes([0x80, protocol]): "a pickle, which could run code" for protocol in range(2, 6)},
}
_JSON_OBJECT = re.compile(r"""\s*\{\s*["'][^"'\n]*["']\s*:""")
_MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES


def is_numpy_file(data: bytes) -> bool:
    """Whether these bytes start as a .npy or .npz file does."""
    return data.startswith((_ZIP_MAGIC, _NPY_MAGIC))


def read_matrix(path: PathLike, name: str = "hx") -> Sparse:
    """A 0/1 matrix, whose format is told from its content. `name` picks it from an npz."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        if is_numpy_file(data):
            return numpy_matrix(data, name)
        if data.startswith(_GZIP_MAGIC):
            raise ValueError("It is compressed with gzip. Unpack it first.")
        for magic, name in _OTHER_BINARY_FORMATS.items():
            if data.startswith(magic):
                raise ValueError(f"It is {name}. Save the matrix as CSV or Matrix Market.")
        text = decode_text(data)
        if _JSON_OBJECT.match(text):
            raise ValueError(
                "It is a JSON object. Give it alone, as the code, and not as hx or hz."
            )
        return parse_matrix(text, Path(path).suffix.lower())


def write_matrix(path: Path, matrix: Sparse, format: str) -> None:
    """Write a matrix in one of MATRIX_FORMATS."""
    import scipy.io  # Slow to import, and only writing needs it.

    if format in ("npy", "txt", "csv"):
        check_limit(
            "The size of a dense matrix", math.prod(matrix.shape), MAX_ENTRIES, "Use mtx or npz."
        )
    with open(path, "wb") as file:
        if format == "mtx":
            scipy.io.mmwrite(file, matrix.astype(np.int32), field="integer", symmetry="general")
        elif format == "alist":
            file.write(alist_text(matrix).encode())
        elif format == "npz":
            scipy.sparse.save_npz(file, matrix)
        elif format == "npy":
            buffer = io.BytesIO()  # Given a real file, NumPy can miss a full disk.
            np.save(buffer, matrix.toarray())
            file.write(buffer.getbuffer())
        else:
            np.savetxt(file, matrix.toarray(), "%d", "," if format == "csv" else " ")


def numpy_matrix(data: bytes, name: str, *, must_be_named: bool = False) -> Sparse:
    """The matrix of this name in a .npy or .npz file, or else its only one."""
    try:
        arrays = _load_arrays(data)
    except Exception as error:  # Damage surfaces as any of a dozen types, from zlib to tokenize.
        raise ValueError(
            f"It is not a readable .npy or .npz file, or is truncated ({error}). "
            "Save it with numpy.save, numpy.savez or scipy.sparse.save_npz."
        ) from None
    # "H_X" and "Hx" are "hx" too.
    named = [key for key in arrays if key.lower().replace("_", "") == name]
    if len(named) == 1:
        return gf2.as_sparse(named[0], arrays[named[0]])
    if len(arrays) != 1:
        raise ValueError(f"It holds the arrays {show(list(arrays))}. Name exactly one {name}.")
    if must_be_named:
        raise ValueError(f"It holds one matrix. {ONE_MATRIX_REMEDY}")
    [only] = arrays.values()
    return gf2.as_sparse("The matrix", only)


def _load_arrays(data: bytes) -> dict[str, object]:
    """The arrays in a .npy or .npz file, once their sizes are known to be honest."""
    if not data.startswith(_ZIP_MAGIC):
        _check_header(io.BytesIO(data), len(data))
        return {"": np.load(io.BytesIO(data), allow_pickle=False)}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit("Its unpacked size", unpacked, _MAX_UNPACKED_BYTES)
        for member in archive.infolist():
            with archive.open(member) as file:
                _check_header(file, member.file_size)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= set(arrays):  # The marks of scipy.sparse.save_npz.
            return {"": scipy.sparse.load_npz(io.BytesIO(data))}
        return dict(arrays)


def _check_header(file: IO[bytes], size: int) -> None:
    """Refuse a header that would have NumPy allocate more than the file can fill."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"its header claims the shape {shape}, too large for {size:,} bytes")
