"""The compiled steps against the paper's words, carried out slowly on dense grids."""

import collections
import functools
import math

import numba
import numpy as np
import pytest
from helpers import (
    code_named,
    random_errors,
    rank,
    seeds,
    syndromes,
    tanner_codes,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import zero_rows
from qtanner_stim.decoders.mismatch import kernel, parallel, sequential
from qtanner_stim.decoders.mismatch.decoder import PackedMismatch
from qtanner_stim.decoders.mismatch.state import blank_state, column_part


def span(rows):
    return np.unique(words(len(rows)) @ rows % 2, axis=0)


@functools.cache
def dual_tensor_words(column_code, row_code):
    """All of C_A ⊗ F^B + F^A ⊗ C_B, as flattened grids."""
    a, b = np.array(column_code), np.array(row_code)
    basis = []
    for row in np.vstack(
        [np.kron(a, np.eye(b.shape[1], dtype=int)), np.kron(np.eye(a.shape[1], dtype=int), b)]
    ):
        if rank(np.array([*basis, row])) > len(basis):
            basis.append(row)
    return (words(len(basis)) @ np.array(basis) % 2).astype(np.uint8)


class Run:
    """A decoder stopped between steps, beside the literal view of its vertices."""

    def __init__(self, code, error_type, error, robustness=None):
        self.code = code
        self.error_type = error_type
        self.decoder = decoder = PackedMismatch(
            code, error_type, greedy=False, robustness=robustness
        )
        self.start(error)
        self.first_v0 = len(decoder.graph.classes)
        self.vertices = []
        for basis in ("z" if error_type == "x" else "x", error_type):
            side = code.complex.side(basis)
            for view, kind in zip(side.views, side.kinds, strict=True):
                codes = [qs.LocalCode(m) for m in side.codes[kind]]
                rows = [(c if basis == error_type else c.dual).generator for c in codes]
                self.vertices.append((view, *(tuple(map(tuple, m.tolist())) for m in rows)))

    def start(self, error):
        """Make the local guesses, and stop before the first procedure."""
        self.state = blank_state(self.decoder.graph, self.decoder.tables)
        self.parts = self.decoder.graph, self.decoder.tables, self.state
        self.packed = zero_rows(1, self.code.n)[0]
        self.syndrome = syndromes(self.code, self.error_type, error).astype(np.uint8)
        _start(*self.parts, bits.pack(self.syndrome[None])[0], self.packed)

    @property
    def z(self):
        return bits.unpack(self.state.mismatch[None], self.code.n)[0]

    @property
    def correction(self):
        return bits.unpack(self.packed[None], self.code.n)[0]

    def nearest(self, vertex, vector):
        """All codewords at a vertex that leave the least of a vector, and that weight."""
        view, *codes = self.vertices[vertex]
        codewords = dual_tensor_words(*codes)
        left = (codewords ^ vector[view.ravel()]).sum(axis=1)
        return codewords[left == left.min()], left.min()

    def can_move(self, vertex):
        return self.nearest(vertex, self.z)[1] < self.z[self.vertices[vertex][0]].sum()

    def assert_guesses_fit(self):
        """One class's guesses are the correction, and the other's are that plus Z."""
        half = len(self.syndrome) // 2
        for guess, part in (
            (self.correction, slice(half)),
            (self.correction ^ self.z, slice(half, None)),
        ):
            assert np.array_equal(
                syndromes(self.code, self.error_type, guess)[part], self.syndrome[part]
            )


@numba.njit
def _start(graph, tables, state, syndrome, correction):
    kernel.local_guesses(graph, tables, state, syndrome, correction)
    kernel.load_mismatch(graph, tables, state)


TINY = [
    qs.LocalCode.repetition(3),
    qs.LocalCode.repetition(4),
    qs.LocalCode.parity(3),
    qs.LocalCode([[1, 1, 1, 0], [0, 0, 1, 1]]),
]


@pytest.mark.parametrize("error_type", "xz")
@given(code=tanner_codes(local_codes=TINY))
def test_local_guesses_are_lightest(code, error_type):
    error = random_errors(code.n, 0.15, 1)[0]
    run = Run(code, error_type, error)
    run.assert_guesses_fit()
    for vertex in range(run.first_v0):
        guess = run.correction ^ run.z * (2 * vertex >= run.first_v0)
        assert guess[run.vertices[vertex][0]].sum() == run.nearest(vertex, error)[1]


@pytest.mark.parametrize("greedy", [False, True])
@given(code=tanner_codes(local_codes=TINY))
def test_the_sequential_procedure_stops_just_when_no_vertex_can_move(code, greedy):
    run = Run(code, "x", random_errors(code.n, 0.2, 1)[0])
    first, before = 0 if greedy else run.first_v0, run.z.sum()
    could_move = any(map(run.can_move, range(first, len(run.vertices))))
    sequential.sequential_procedure(*run.parts, first, run.packed)
    assert (run.z.sum() < before) == could_move
    assert not any(map(run.can_move, range(first, len(run.vertices))))
    run.assert_guesses_fit()


def test_the_sequential_procedure_takes_the_surest_move_first():
    """Two moves that overlap exclude each other. In the wrong order, far more shots fail."""
    code = code_named("psl5-3840")
    errors = random_errors(code.n, 0.035, 300)
    decoder = qs.MismatchDecoder(code, greedy=True, robustness=math.inf)
    result = decoder.decode_batch(syndromes(code, "x", errors))
    assert qs.reduces_to_zero(code, errors ^ result.correction).sum() >= 235


@pytest.mark.parametrize("row", range(8))
def test_a_single_row_is_split_off_as_itself(row):
    """Any other split would add a stabiliser's worth of flips to the guesses."""
    local = qs.LocalCode.extended_hamming()
    generators = np.pad(as_integers(local.generator), (0, 4)).astype(np.uint64)
    codeword = np.zeros(8, np.uint64)
    codeword[row] = generators[0]
    scratch = np.ones((2, 8), np.uint64)
    column_part(generators, codeword, scratch)
    assert not scratch[0].any()


@given(tanner_codes(local_codes=TINY))
def test_the_second_parallel_step_adds_every_best_move_at_once(code):
    run = Run(code, "z", random_errors(code.n, 0.2, 1)[0])
    frozen, movers = run.z, [v for v in range(run.first_v0, len(run.vertices)) if run.can_move(v)]
    parallel.second_parallel_step(*run.parts, run.packed)
    expected = frozen.copy()
    for vertex, masks in zip(movers, run.state.moves, strict=False):
        view = run.vertices[vertex][0]
        move = (masks[:, None].astype(int) >> np.arange(view.shape[1]) & 1).astype(np.uint8).ravel()
        assert (run.nearest(vertex, frozen)[0] == move).all(axis=1).any()
        expected[view.ravel()] ^= move
    assert np.array_equal(run.z, expected)
    run.assert_guesses_fit()


def as_integers(grids):
    """Each flattened grid, along the last axis, as one integer."""
    return np.asarray(grids, np.int64) @ (1 << np.arange(np.shape(grids)[-1]))


def weight(integers):
    return np.bitwise_count(integers).astype(int)


@functools.cache
def restricted_views(height, width):
    """Each A0 × B0 that leaves out at most Δ^γ/2 rows and columns, where γ = 1 − ε = 0.95."""
    kept_rows, kept_columns = (
        [kept for kept in words(n) if n - kept.sum() <= n**0.95 / 2] for n in (height, width)
    )
    return as_integers([np.kron(a, b) for a in kept_rows for b in kept_columns])


@functools.cache
def line_codewords(column_code, row_code):
    """Each codeword of C_A on one column, and of C_B on one row."""
    a, b = span(np.array(column_code)), span(np.array(row_code))
    rows = np.kron(np.eye(a.shape[1], dtype=int), b)
    return as_integers(np.vstack([rows, np.kron(a, np.eye(b.shape[1], dtype=int))]))


def papers_updates(grid, codes, w):
    """What Z may be on a view after the first update, by trying each codeword on each A0 × B0.

    Returns all that the paper allows, and those that the manual's choices leave of them.
    """
    z = as_integers(grid.ravel())
    codewords = as_integers(dual_tensor_words(*codes))
    kept = restricted_views(*grid.shape)[:, None]
    before = weight(z & kept)
    after = weight((z ^ codewords) & kept)
    allowed = (before > w / 2) & (weight(codewords & kept) > w) & (after < w / 2)
    updates = z ^ codewords
    if not allowed.any():
        return set(), set()

    gains = np.where(allowed, before - after, -1)
    chosen = set(updates[allowed[-1] & (weight(updates) == weight(updates).min())].tolist())
    for index in np.flatnonzero(gains.max(axis=1) == gains.max()):
        extensions = updates[gains[index] == gains.max()]
        for residual in np.unique(extensions & kept[index]):
            same = extensions[extensions & kept[index] == residual]
            chosen.update(same[weight(same) == weight(same).min()].tolist())
    return set(updates[allowed.any(axis=0)].tolist()), chosen


def cleaned(starts, codes):
    """Every end of: add a codeword to one row or column while that lowers the weight."""
    ends = set()
    current = np.array(list(starts))
    while len(current):
        following = current[:, None] ^ line_codewords(*codes)
        is_lighter = weight(following) < weight(current)[:, None]
        ends.update(current[~is_lighter.any(axis=1)].tolist())
        current = np.unique(following[is_lighter])
    return ends


def check_first_step(run, w):
    """Exactly the vertices that meet the paper's condition move, all from the same Z."""
    frozen = run.z
    count = parallel.first_parallel_step(*run.parts, run.packed)
    moves = dict(zip(run.state.movers[:count].tolist(), run.state.moves, strict=False))
    expected = frozen.copy()
    for vertex, (view, *codes) in enumerate(run.vertices[: run.first_v0]):
        if frozen[view].sum() <= w / 2:  # Then so is its weight on any A0 × B0.
            assert vertex not in moves
            continue
        allowed, chosen = papers_updates(frozen[view], codes, w)
        assert (vertex in moves) == bool(allowed)
        if allowed:
            move = (moves[vertex][:, None].astype(int) >> np.arange(view.shape[1])) & 1
            assert as_integers((frozen[view] ^ move).ravel()) in cleaned(chosen, codes)
            expected[view] ^= move.astype(np.uint8)
    assert np.array_equal(run.z, expected)
    run.assert_guesses_fit()
    return count


def hidden_errors(code, count, noise):
    """Errors that the first vertex cannot see, since they are codewords there, plus some noise."""
    rng, (a, _), (b, _) = np.random.default_rng(0), *code.local_codes
    errors = random_errors(code.n, noise, count)
    for error in errors:
        columns = a.generator.T @ rng.integers(0, 2, (a.k, b.n), np.uint8)
        error[code.complex.z.views[0]] ^= (
            columns + rng.integers(0, 2, (a.n, b.k), np.uint8) @ b.generator
        ) % 2
    return errors


@pytest.mark.parametrize("w", [3, 6, 25**0.725])
def test_the_first_parallel_step_is_the_papers(w):
    local = qs.LocalCode.repetition(5), qs.LocalCode.shortened_hamming(5)
    code = qs.QuantumTannerCode(qs.Group.cyclic(25), range(5), range(0, 25, 5), *local)
    errors = hidden_errors(code, 16 if w > 10 else 2, 0.06)
    assert sum(check_first_step(Run(code, "x", error, w), w) for error in errors) >= 5


@given(code=tanner_codes(local_codes=TINY), w=st.sampled_from([1, 2, 3, 4, 4.5, 5, 6, 8]))
def test_the_first_parallel_step_on_random_codes(code, w):
    check_first_step(Run(code, "z", random_errors(code.n, 0.25, 1)[0], w), w)


def test_the_parallel_procedure_unlocks_a_stalled_mismatch():
    """A chequerboard on one view is a heavy codeword, yet no row or column of it can be lowered."""
    rep = qs.LocalCode.repetition(4)
    code = qs.QuantumTannerCode(qs.Group.cyclic(41), [0, 1, 2, 3], [0, 5, 10, 15], rep, rep)
    error = np.zeros(code.n, np.uint8)
    error[code.complex.z.views[0]] = np.indices((4, 4)).sum(axis=0) % 2
    run = Run(code, "x", error)
    sequential.sequential_procedure(*run.parts, run.first_v0, run.packed)
    assert run.z.sum() == 8
    assert not any(map(run.can_move, range(run.first_v0, len(run.vertices))))

    result = qs.MismatchDecoder(code).decode(run.syndrome)
    assert result.resolved
    assert np.array_equal(result.correction, error)


def alternate(run):
    """The paper's loop over the steps tested above, with the manual's rule for stopping.

    Returns the correction and Z where |Z| was least, and which procedures were needed.
    """
    needed = {"sequential": run.z.any()}
    sequential.sequential_procedure(*run.parts, run.first_v0, run.packed)
    history = [(run.correction, run.z)]
    needed |= {"stalled": run.z.any(), "first_step": False, "second_step": False}
    best = 0
    while run.z.any() and len(history) - best <= 3:
        if not parallel.first_parallel_step(*run.parts, run.packed):
            break
        needed["first_step"] = True
        needed["second_step"] |= parallel.second_parallel_step(*run.parts, run.packed) > 0
        sequential.sequential_procedure(*run.parts, run.first_v0, run.packed)
        history.append((run.correction, run.z))
        best = np.argmin([z.sum() for _, z in history])
    return *history[best], needed | {"unlocked": needed["stalled"] and not run.z.any()}


def test_the_decoder_alternates_the_procedures_and_keeps_its_best_guess():
    code = code_named("wang-432-16")
    errors = random_errors(code.n, 0.04, 120)
    packed = bits.pack(syndromes(code, "x", errors))
    decoder = PackedMismatch(code, "x", greedy=False)
    final = decoder.run(packed)
    tallies = decoder.tallies._asdict()
    noisy = bits.unpack(decoder.decode_noisy_round(packed), code.n)

    run = Run(code, "x", errors[0])
    expected_tallies = collections.Counter()
    for shot, error in enumerate(errors):
        run.start(error)
        guess, z, needed = alternate(run)
        expected_tallies.update(name for name in needed if needed[name])
        assert final.resolved[shot] == (not z.any())
        lighter = min(guess, guess ^ z, key=np.count_nonzero)
        assert np.array_equal(bits.unpack(final.corrections, code.n)[shot], lighter)
        assert np.array_equal(noisy[shot], guess & (guess ^ z))
    assert tallies == expected_tallies
    assert tallies["stalled"] > tallies["unlocked"] > 0


@given(code=tanner_codes(), seed=seeds)
def test_the_weight_bound_is_the_heavier_class_of_guesses(code, seed):
    error = random_errors(code.n, 0.1, 1, seed)[0]
    run = Run(code, "x", error)
    guesses = run.correction, run.correction ^ run.z
    [bound] = (
        PackedMismatch(code, "x", greedy=True).run(bits.pack(run.syndrome[None])).weight_bounds
    )
    assert error.sum() >= bound == max(map(np.count_nonzero, guesses))
