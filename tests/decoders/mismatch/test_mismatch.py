"""The compiled steps against the paper's words, carried out slowly on dense grids."""

import functools
import itertools

import numba
import numpy as np
import pytest
from helpers import (
    code_named,
    failures,
    random_errors,
    rank,
    stabilisers,
    syndromes,
    tanner_codes,
    words,
)
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import zero_rows
from qtanner_stim.decoders.mismatch import kernel, parallel, sequential
from qtanner_stim.decoders.mismatch.decoder import PackedMismatch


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

    def __init__(self, code, error_type, error):
        self.code, self.error_type = code, error_type
        decoder = PackedMismatch(code, error_type, greedy=False)
        self.state = decoder.state
        self.parts = decoder.graph, decoder.tables, decoder.state
        self.packed = zero_rows(1, code.n)[0]
        self.syndrome = syndromes(code, error_type, error).astype(np.uint8)
        _start(*self.parts, bits.pack(self.syndrome[None])[0], self.packed)
        self.first_v0 = len(decoder.graph.classes)
        self.vertices = []
        for basis in ("z" if error_type == "x" else "x", error_type):
            side = code.complex.side(basis)
            for view, kind in zip(side.views, side.kinds, strict=True):
                codes = [qs.LocalCode(m) for m in side.codes[kind]]
                rows = [(c if basis == error_type else c.dual).generator for c in codes]
                self.vertices.append((view, *(tuple(map(tuple, m.tolist())) for m in rows)))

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


def literal_first_step(grid, column_code, row_code):
    """What the first parallel step may leave of a view. Ties make several outcomes legal.

    Returns those outcomes, and whether every way of breaking the ties makes the vertex move.
    """
    (height, width), codewords = grid.shape, dual_tensor_words(column_code, row_code)
    w = (height * width) ** ((1.5 - 0.05) / 2)
    rests = codewords ^ grid.ravel()
    removable = [
        [c for size in range(int(n**0.95 / 2) + 1) for c in itertools.combinations(range(n), size)]
        for n in grid.shape
    ]
    outcomes, forced = set(), False
    for rows, columns in itertools.product(*removable):
        kept = np.ones(grid.shape, bool)
        kept[list(rows)] = kept[:, list(columns)] = False
        kept = kept.ravel()
        left = rests[:, kept].sum(axis=1)
        if grid.ravel()[kept].sum() <= w / 2 or left.min() >= w / 2:
            continue
        nearest = np.flatnonzero(left == left.min())
        heavy = nearest[codewords[nearest][:, kept].sum(axis=1) > w]
        forced |= len(heavy) == len(nearest)
        for punctured in np.unique(rests[heavy][:, kept], axis=0):
            extensions = rests[heavy][(rests[heavy][:, kept] == punctured).all(axis=1)]
            for rest in extensions[extensions.sum(axis=1) == extensions.sum(axis=1).min()]:
                outcomes |= cleaned(rest.reshape(grid.shape), column_code, row_code)
    return outcomes, forced


def cleaned(grid, column_code, row_code):
    """Every end of: add a codeword to one row or column while that lowers the weight."""
    steps = [
        np.outer(line, word)
        for line in np.eye(len(grid), dtype=int)
        for word in span(np.array(row_code))
    ]
    steps += [
        np.outer(word, line)
        for line in np.eye(grid.shape[1], dtype=int)
        for word in span(np.array(column_code))
    ]
    lighter = [grid ^ step for step in steps if (grid ^ step).sum() < grid.sum()]
    return set().union(*(cleaned(g, column_code, row_code) for g in lighter)) or {
        tuple(grid.ravel())
    }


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


def test_the_first_parallel_step_is_the_papers():
    local = qs.LocalCode.repetition(5), qs.LocalCode.shortened_hamming(5)
    code = qs.QuantumTannerCode(qs.Group.cyclic(25), range(5), range(0, 25, 5), *local)
    moved = stayed = 0
    for error in hidden_errors(code, 16, 0.06):
        run = Run(code, "x", error)
        frozen = run.z
        count = parallel.first_parallel_step(*run.parts, run.packed)
        moves = dict(zip(run.state.movers[:count].tolist(), run.state.moves, strict=False))
        expected = frozen.copy()
        for vertex, (view, *codes) in enumerate(run.vertices[: run.first_v0]):
            if frozen[view].sum() <= 5:  # At most w/2.
                assert vertex not in moves
                continue
            outcomes, forced = literal_first_step(frozen[view], *codes)
            if vertex in moves:
                move = (moves[vertex][:, None].astype(int) >> np.arange(5) & 1).astype(np.uint8)
                assert tuple((frozen[view] ^ move).ravel()) in outcomes
                expected[view] ^= move
            else:
                assert not forced
            moved, stayed = moved + (vertex in moves), stayed + (vertex not in moves)
        assert np.array_equal(run.z, expected)
        run.assert_guesses_fit()
    assert moved >= 5
    assert stayed >= 5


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


@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.parametrize("error_type", "xz")
@pytest.mark.parametrize("name", ["lrz-144-12", "lrz-432-20", "wang-432-16", "wang-512-80"])
def test_every_single_error_is_corrected(name, error_type, greedy):
    code = code_named(name)
    errors = np.eye(code.n, dtype=np.uint8)
    result = qs.MismatchDecoder(code, error_type, greedy).decode_batch(
        syndromes(code, error_type, errors)
    )
    assert result.resolved.all()
    assert not failures(code, error_type, errors, result.correction).any()


@pytest.mark.parametrize("name", ["rbd-54-11", "lrz-72-2", "lrz-144-12", "wang-180-16"])
@pytest.mark.parametrize("p", [0.02, 0.3])
def test_resolved_means_the_syndrome_matches_whatever_the_batch(name, p):
    code = code_named(name)
    given_syndromes = syndromes(code, "z", random_errors(code.n, p, 200))
    decoder = qs.MismatchDecoder(code, "z")
    result = decoder.decode_batch(given_syndromes)
    assert np.array_equal(
        syndromes(code, "z", result.correction)[result.resolved], given_syndromes[result.resolved]
    )
    assert np.array_equal(
        [decoder.decode(s).correction for s in given_syndromes[::-1]][::-1], result.correction
    )


def test_views_of_more_than_64_qubits():
    local = qs.LocalCode(parity_check=qs.LocalCode.hamming(4).parity_check[:, :12])
    group = qs.Group.psl2(5)
    code = qs.QuantumTannerCode(
        group,
        qs.GeneratingSet.random(group, 12),
        qs.GeneratingSet.random(group, 7, seed=1),
        local.dual,
        qs.LocalCode.hamming().dual,
    )
    errors = random_errors(code.n, 0.002, 100)
    result = qs.MismatchDecoder(code, "z", greedy=True).decode_batch(syndromes(code, "z", errors))
    assert qs.reduces_to_zero(code, errors ^ result.correction, "z").mean() > 0.8


def test_a_large_code_corrects_hundreds_of_errors():
    code = code_named("psl13-69888")
    errors = random_errors(code.n, 0.015, 10)
    result = qs.MismatchDecoder(code, greedy=True).decode_batch(syndromes(code, "x", errors))
    assert qs.reduces_to_zero(code, errors ^ result.correction).all()


def test_reduction_to_zero_agrees_with_the_row_space():
    code = code_named("lrz-432-20")
    products = random_errors(216, 0.03, 20) @ stabilisers(code, "x") % 2
    assert qs.reduces_to_zero(code, products).all()
    assert not qs.reduces_to_zero(code, products ^ code.logical_x.toarray()).any()
    assert not qs.reduces_to_zero(code, products ^ np.eye(20, 432, dtype=np.uint8)).any()


def test_refusals():
    big = qs.LocalCode.random(12, 6)
    with pytest.raises(ValueError, match=r"local syndrome.*is 36.*qtanner decoder"):
        qs.MismatchDecoder(
            qs.QuantumTannerCode(qs.Group.cyclic(2), [0, 1] * 6, [0, 1] * 6, big, big)
        )
    with pytest.raises(ValueError, match="LiftedProductDecoder"):
        qs.MismatchDecoder(code_named("lp-288-12"))
    decoder = qs.MismatchDecoder(code_named("lrz-72-2"))
    for bad, message in (
        (np.zeros(35), "36 bits"),
        (np.full(36, 2), "not 0 or 1"),
        (np.zeros((1, 36)), "dimension"),
    ):
        with pytest.raises(ValueError, match=message):
            decoder.decode(bad)
    assert decoder.decode_batch(np.zeros((0, 36))).correction.shape == (0, 72)
