import functools
import types

import numpy as np
import pytest
from helpers import (
    code_named,
    failures,
    random_errors,
    rank,
    seeds,
    stabilisers,
    syndromes,
    tanner_codes,
)
from hypothesis import given

import qtanner_stim as qs


@pytest.mark.parametrize("remove", ["diagonal", "off-diagonal"])
@pytest.mark.parametrize("error_type", "xz")
@given(tanner=tanner_codes(), seed=seeds)
def test_the_three_steps(tanner, seed, error_type, remove):
    code = qs.LiftedProductCode.from_tanner(tanner)
    adapter = qs.LiftedProductAdapter(code, error_type, remove)
    errors = random_errors(code.n, 0.03, 4, seed)
    removed = [qubit for block in adapter.removed_blocks for qubit in code.blocks[block]]
    assert adapter.removed_blocks == (("00", "11") if remove == "diagonal" else ("01", "10"))

    reduced = adapter.reduce_error(errors)
    assert not reduced[:, removed].any()
    assert rank(stabilisers(code, error_type), reduced ^ errors) == rank(
        stabilisers(code, error_type)
    )
    delta = max(tanner.complex.x.views.shape[1:])
    assert (
        reduced.sum(axis=1) <= errors.sum(axis=1) + 4 * delta**2 * errors[:, removed].sum(axis=1)
    ).all()

    syndrome, squares = syndromes(code, error_type, errors), reduced[:, : tanner.n]
    target, kind = adapter.tanner_code, adapter.tanner_error_type
    assert np.array_equal(adapter.tanner_syndrome(syndrome), syndromes(target, kind, squares))

    # Any Tanner correction in the right class lifts to the right class.
    equivalent = (
        squares
        ^ random_errors(stabilisers(target, kind).shape[0], 0.2, 4) @ stabilisers(target, kind) % 2
    )
    lifted = adapter.lift(equivalent, syndrome)
    assert np.array_equal(syndromes(code, error_type, lifted), syndrome)
    assert rank(stabilisers(code, error_type), lifted ^ errors) == rank(
        stabilisers(code, error_type)
    )
    assert np.array_equal(adapter.lift(equivalent[0], syndrome[0]), lifted[0])


@pytest.mark.parametrize("error_type", "xz")
def test_the_lighter_of_the_two_valid_lifts_is_returned(error_type):
    code = code_named("lp-864-20")
    given_syndromes = syndromes(code, error_type, random_errors(code.n, 0.015, 300))
    weights = []
    for remove in ("diagonal", "off-diagonal"):
        adapter = qs.LiftedProductAdapter(code, error_type, remove)
        tanner = qs.MismatchDecoder(adapter.tanner_code, adapter.tanner_error_type)
        found = tanner.decode_batch(adapter.tanner_syndrome(given_syndromes)).correction
        lifted = adapter.lift(found, given_syndromes)
        is_valid = (syndromes(code, error_type, lifted) == given_syndromes).all(axis=1)
        weights.append(np.where(is_valid, lifted.sum(axis=1), np.inf))
    assert (weights[0] < weights[1]).any()
    assert (weights[1] < weights[0]).any()

    result = qs.LiftedProductDecoder(code, error_type).decode_batch(given_syndromes)
    returned = np.where(result.resolved, result.correction.sum(axis=1), np.inf)
    assert np.array_equal(returned, np.minimum(*weights))


def foreign(code, error_type):
    inner = qs.MismatchDecoder(code, error_type, greedy=True)
    return types.SimpleNamespace(decode_batch=inner.decode_batch)


def test_any_tanner_decoder_will_do():
    code = code_named("lp-864-20")
    errors = random_errors(code.n, 0.015, 300)

    def failed(*arguments, **options):
        result = qs.LiftedProductDecoder(code, "z", *arguments, **options).decode_batch(
            syndromes(code, "z", errors)
        )
        return failures(code, "z", errors, result.correction).sum()

    greedy = failed(functools.partial(qs.MismatchDecoder, greedy=True))
    assert failed(foreign) == greedy > 20
    assert failed(qs.QTannerDecoder, priors=0.015) < greedy / 10


def test_a_soft_decoder_is_given_the_errors_that_each_reduction_induces():
    code = code_named("lp-288-12")
    received = []

    def spy(tanner, error_type, *, priors, mechanisms):
        received.append((priors, mechanisms.toarray()))
        return qs.MismatchDecoder(tanner, error_type)

    qs.LiftedProductDecoder(code, "x", spy, priors=0.01)
    for remove, (priors, mechanisms) in zip(("diagonal", "off-diagonal"), received, strict=True):
        reduced = qs.LiftedProductAdapter(code, "x", remove).reduce_error(np.eye(code.n))
        assert priors == 0.01
        assert np.array_equal(mechanisms, reduced[:, :144].T)


def test_refusals():
    with pytest.raises(ValueError, match="only to a Tanner-based"):
        qs.LiftedProductDecoder(code_named("bb-144-12"))
    redundant = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    code = qs.LiftedProductCode(qs.Group.cyclic(4), [0, 1, 2], [0, 1, 3], redundant, [[1, 1, 1]])
    with pytest.raises(ValueError, match="3 rows have rank 2"):
        qs.LiftedProductAdapter(code)
