"""One check matrix in a file, in any format that people hold them in."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from .._files import PathLike, decode_text, prefix_errors_with, read_bytes
from .._types import Sparse
from .._validation import MAX_ENTRIES, MAX_FILE_BYTES, check_limit
from ..algebra import gf2
from .matrix_text import alist_text, parse_matrix


def read_matrix(path: PathLike) -> Sparse:
    """A 0/1 matrix, whose format is told from its content."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        if data.startswith((b"PK", b"\x93NUMPY")):
            return gf2.as_sparse("The matrix", _load_binary(data))
        if data.startswith(b"\x1f\x8b"):
            raise ValueError("It is compressed with gzip. Unpack it first.")
        text = decode_text(data)
        if text.lstrip().startswith('{"') or text.lstrip().startswith("{\n"):
            raise ValueError(
                "It is a JSON object. Give it alone, as the code, and not as hx or hz."
            )
        return parse_matrix(text, Path(path).suffix.lower())


def write_matrix(path: Path, matrix: Sparse, format: str) -> None:
    """Write a matrix in one of MATRIX_FORMATS."""
    import scipy.io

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
            np.save(file, matrix.toarray())
        else:
            np.savetxt(file, matrix.toarray(), "%d", "," if format == "csv" else " ")


class _TooLarge(ValueError):
    """A size that a header claims, passed through the catch-all below."""


def _load_binary(data: bytes) -> Any:
    try:
        if not data.startswith(b"PK"):
            _check_header(io.BytesIO(data), len(data))
            return np.load(io.BytesIO(data), allow_pickle=False)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
                raise _TooLarge(
                    f"It unpacks to more than the limit of {2 * MAX_FILE_BYTES:,} bytes."
                )
            for member in archive.infolist():
                with archive.open(member) as file:
                    _check_header(file, member.file_size)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if "format" in arrays:
                return scipy.sparse.load_npz(io.BytesIO(data))
            if len(arrays) != 1:
                raise ValueError(f"it holds the arrays {list(arrays)}, and not just one")
            return arrays[arrays.files[0]]
    except _TooLarge:
        raise
    except Exception as error:  # Damage surfaces as any of a dozen types, from zlib to tokenize.
        raise ValueError(
            f"It is not a readable .npy or .npz matrix, or is truncated ({error}). "
            "Save one matrix with numpy.save or scipy.sparse.save_npz."
        ) from None


def _check_header(file: IO[bytes], size: int) -> None:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise _TooLarge(
            f"Its header claims an array of shape {shape}, too large for its {size:,} bytes. "
            "The file is truncated or damaged."
        )
