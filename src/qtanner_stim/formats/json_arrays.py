"""Arrays and sparse matrices from the nested lists of a JSON file."""

from typing import Annotated

import msgspec
import numpy as np

from .._util.files import prefix_errors_with
from .._util.types import Ints, Json, Sparse
from .._util.validation import MAX_CHECKS, check_limit
from ..algebra import gf2


def checks_from_supports(what: str, value: object, n: int, item: str = "qubit") -> Sparse:
    """A matrix from the list of qubits, or of other items, of each check."""
    rows = _nested_integers(f"A {item} of {what}", value, ndim=2, low=0, high=n - 1)
    check_limit(f"The number of checks in {what}", len(rows), MAX_CHECKS)
    columns = np.array([column for row in rows for column in row], np.int32)
    lengths = np.array([len(row) for row in rows], np.int64)
    matrix = gf2.from_entries(np.repeat(np.arange(len(rows)), lengths), columns, (len(rows), n))
    if matrix.nnz != len(columns):
        row = np.argmax(np.diff(matrix.indptr) != lengths)
        raise ValueError(f"Check {row} of {what} lists a {item} twice. List each once.")
    return matrix


def integer_array(what: str, value: object, ndim: int, low: int, high: int) -> Ints:
    """A rectangular array of whole numbers in low..high."""
    lists = _nested_integers(what, value, ndim, low, high)
    try:
        array = np.array(lists, np.int32)
    except ValueError:
        raise ValueError(f"{what}: its lists must be equal in length.") from None
    return array.reshape(array.shape + (0,) * (ndim - array.ndim))  # [] has one dimension.


def _nested_integers(what: str, value: object, ndim: int, low: int, high: int) -> Json:
    kind: Json = Annotated[int, msgspec.Meta(ge=low, le=high)]
    for _ in range(ndim):
        kind = list[kind]
    with prefix_errors_with(what):
        return msgspec.convert(value, kind)
