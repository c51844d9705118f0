"""What a code shows of its structure, and what it carries from its recipe."""

import copy
import pickle

import numpy as np
import pytest
from helpers import code_named, dense, same_span

import qtanner_stim as qs
from qtanner_stim.formats.catalogue import catalogue_recipe
from qtanner_stim.formats.recipe import to_recipe


def test_checks_and_logicals_by_basis():
    code = code_named("lrz-144-12")
    assert code.checks("x") is code.hx
    assert code.checks("z") is code.hz
    assert code.logicals("x") is code.logical_x
    assert code.logicals("z") is code.logical_z


@pytest.mark.parametrize("method", ["checks", "logicals", "views"])
@pytest.mark.parametrize("basis", ["X", "both", 0, None])
def test_a_wrong_basis_is_refused(method, basis):
    with pytest.raises(ValueError, match="basis must be one of x, z"):
        getattr(code_named("rbd-36-8"), method)(basis)


@pytest.mark.parametrize(
    ("basis", "classes", "matrix"),
    [("x", [(0, 0), (1, 1)], "generator"), ("z", [(0, 1), (1, 0)], "parity_check")],
)
def test_views_and_local_codes_rebuild_the_checks(basis, classes, matrix):
    code = code_named("lrz-144-12")
    rows = []
    for vertex, view in enumerate(code.views(basis)):
        i, j = classes[vertex // code.group.order]
        column_code = getattr(code.local_codes.a[j], matrix)
        row_code = getattr(code.local_codes.b[i], matrix)
        for local_check in np.kron(column_code, row_code):
            rows.append(np.zeros(code.n, np.uint8))
            rows[-1][view.ravel()] = local_check
    assert np.array_equal(rows, dense(code.checks(basis)))


def test_views_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        qs.get_code("rbd-36-8").views("x")[0, 0, 0] = 1


def test_a_code_shows_what_it_was_built_from():
    group = qs.Group.cyclic(5)
    repetition = qs.LocalCode.repetition(2)
    parity = qs.LocalCode.parity(3)
    code = qs.QuantumTannerCode(group, [1, 4], [0, 2, 2], repetition, parity)
    assert code.group is group
    assert code.a.elements == (1, 4)
    assert code.b.elements == (0, 2, 2)
    assert code.local_codes == ((repetition, repetition), (parity, parity))


def test_a_recovered_code_has_local_codes_but_no_group():
    known = code_named("rbd-36-8")
    code = qs.QuantumTannerCode.from_check_matrices(known.hx, known.hz)
    assert (code.group, code.a, code.b) == (None, None, None)
    codes = code.local_codes
    tensors = [np.kron(a.generator, b.generator) for a in codes.a for b in codes.b]
    for vertex, view in enumerate(code.views("x")):
        local_checks = dense(code.hx)[code.check_vertices["x"] == vertex][:, view.ravel()]
        assert any(same_span(local_checks, tensor) for tensor in tensors)


def test_a_lifted_product_keeps_its_tanner_code():
    tanner = code_named("lrz-144-12")
    assert qs.LiftedProductCode.from_tanner(tanner).to_tanner() is tanner


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda code: pickle.loads(pickle.dumps(code))]
)
def test_a_duplicate_keeps_the_schedule_and_distance_of_its_recipe(duplicate):
    stored = catalogue_recipe("lrz-144-12")
    recipe = to_recipe(duplicate(qs.get_code("lrz-144-12")))
    for key in ("schedule", "tuned_schedule"):
        assert recipe[key] == stored[key]
    assert recipe["distance"] == stored["distance"]
