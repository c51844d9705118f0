"""Codes of qLDPC. It is no test dependency, so a stand-in with its attributes is tried too."""

from types import SimpleNamespace

import pytest
from helpers import code_named, dense

import qtanner_stim as qs

KNOWN = code_named("rbd-36-8")


def stand_in(order=2, is_subsystem_code=False):
    return SimpleNamespace(
        matrix_x=dense(KNOWN.hx),
        matrix_z=dense(KNOWN.hz),
        field=SimpleNamespace(order=order),
        is_subsystem_code=is_subsystem_code,
    )


def real():
    return pytest.importorskip("qldpc").codes.CSSCode(dense(KNOWN.hx), dense(KNOWN.hz))


@pytest.mark.parametrize("build", [stand_in, real])
def test_it_is_taken_where_ours_is(build, tmp_path):
    code = build()
    assert qs.distance_bound(code, effort=0.01).weight == 3
    assert qs.memory_circuit(code, noise="flip", p=0.01).num_observables == 8
    assert qs.read_code(qs.write_code(code, tmp_path / "a.json")[0]).kind == "tanner"
    syndrome = dense(KNOWN.hz)[:, 5]
    correction = qs.MismatchDecoder(code).decode(syndrome).correction
    assert (KNOWN.hz @ correction % 2 == syndrome).all()
    assert qs.reduces_to_zero(code, dense(KNOWN.hx)[0])


@pytest.mark.parametrize(
    ("code", "message"), [(stand_in(order=3), "GF"), (stand_in(2, True), "subsystem")]
)
def test_other_kinds_are_refused(code, message):
    with pytest.raises(ValueError, match=message):
        qs.distance_bound(code)
