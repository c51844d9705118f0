"""Arrays and sparse matrices from the nested lists of a JSON file."""

import numpy as np

from .._util.types import Ints, Json, Sparse
from .._util.validation import MAX_CHECKS, check_limit, integer, sequence
from ..algebra import gf2


def checks_from_supports(what: str, value: object, n: int, item: str = "qubit") -> Sparse:
    """A matrix from the list of qubits, or of other items, of each check."""
    rows = [sequence(f"A check of {what}", row) for row in sequence(what, value)]
    check_limit(f"The number of checks in {what}", len(rows), MAX_CHECKS)
    qubits = [qubit for row in rows for qubit in row]
    columns = integer_array(f"A {item} of {what}", qubits, ndim=1, low=0, high=n - 1)
    lengths = np.array([len(row) for row in rows], np.int64)
    matrix = gf2.from_entries(np.repeat(np.arange(len(rows)), lengths), columns, (len(rows), n))
    if matrix.nnz != len(columns):
        row = np.argmax(np.diff(matrix.indptr) != lengths)
        raise ValueError(f"Check {row} of {what} lists a {item} twice. List each once.")
    return matrix


def integer_array(what: str, value: object, ndim: int, low: int, high: int) -> Ints:
    """A rectangular array of whole numbers in low..high."""
    items: list[Json] = [value]
    shape: list[int] = []
    for _ in range(ndim):
        shape.append(len(sequence(f"The list around: {what}", items[0])) if items else 0)
        items = [x for item in items for x in sequence(f"The list around: {what}", item, shape[-1])]
    for item in items:
        # `integer` words the error, but is too slow to call on every item.
        if type(item) is not int or not low <= item <= high:
            integer(what, item, low, high)
    return np.array(items, np.int32).reshape(shape)
