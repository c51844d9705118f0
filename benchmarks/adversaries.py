"""Errors of a given weight on a Tanner code's squares: random, or shaped against the decoder."""

import numpy as np


def _fill(n, weight, pieces):
    """Add pieces until the error has this weight."""
    error, filled = np.zeros(n, np.uint8), 0
    for piece in pieces:
        fresh = piece[error[piece] == 0][: weight - filled]
        error[fresh], filled = 1, filled + len(fresh)
        if filled == weight:
            return error
    raise AssertionError


def _views(tanner, rng):
    views = tanner.complex.z.views
    while True:
        yield views[rng.integers(len(views))]


def random(code, tanner, weight, rng):
    """Uniformly random qubits."""
    return _fill(code.n, weight, [rng.choice(code.n, weight, replace=False)])


def views(code, tanner, weight, rng):
    """A random half of each of a few views."""
    return _fill(
        code.n, weight, (rng.permutation(v.ravel())[: v.size // 2] for v in _views(tanner, rng))
    )


def lines(code, tanner, weight, rng):
    """A random half of each of many rows and columns."""
    chosen = (
        (v if rng.integers(2) else v.T)[rng.integers(min(v.shape))] for v in _views(tanner, rng)
    )
    return _fill(code.n, weight, (rng.permutation(line)[: len(line) // 2] for line in chosen))


def half_stabilisers(code, tanner, weight, rng):
    """A random half of each of many X checks, whose other half has the same syndrome."""
    starts = code.hx.indptr
    rows = (code.hx.indices[starts[i] : starts[i + 1]] for i in rng.permutation(len(starts) - 1))
    return _fill(code.n, weight, (rng.permutation(row)[: len(row) // 2] for row in rows))


KINDS = [random, views, lines, half_stabilisers]
