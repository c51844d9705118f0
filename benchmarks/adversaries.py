"""Errors of a given weight on a Tanner code's squares: random, or shaped against the decoder."""

import numpy as np


def _fill(n, weight, pieces):
    """Add pieces until the error has this weight."""
    error = np.zeros(n, np.uint8)
    filled = 0
    for piece in pieces:
        fresh = piece[error[piece] == 0][: weight - filled]
        error[fresh] = 1
        filled += len(fresh)
        if filled == weight:
            return error
    raise ValueError(f"The pieces cover fewer than {weight} qubits.")


def _random_views(tanner, rng):
    views = tanner.complex.z.views
    while True:
        yield views[rng.integers(len(views))]


def _random_line(view, rng):
    rows_or_columns = view if rng.integers(2) else view.T
    return rows_or_columns[rng.integers(min(view.shape))]


def _random_halves(pieces, rng):
    for qubits in pieces:
        yield rng.permutation(qubits.ravel())[: qubits.size // 2]


def random(code, tanner, weight, rng):
    """Uniformly random qubits."""
    return _fill(code.n, weight, [rng.choice(code.n, weight, replace=False)])


def views(code, tanner, weight, rng):
    """A random half of each of a few views."""
    return _fill(code.n, weight, _random_halves(_random_views(tanner, rng), rng))


def lines(code, tanner, weight, rng):
    """A random half of each of many rows and columns."""
    chosen = (_random_line(view, rng) for view in _random_views(tanner, rng))
    return _fill(code.n, weight, _random_halves(chosen, rng))


def half_stabilisers(code, tanner, weight, rng):
    """A random half of each of many X checks, whose other half has the same syndrome."""
    starts = code.hx.indptr
    rows = (code.hx.indices[starts[i] : starts[i + 1]] for i in rng.permutation(len(starts) - 1))
    return _fill(code.n, weight, _random_halves(rows, rng))


KINDS = [random, views, lines, half_stabilisers]
