import dataclasses
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import dense, rank
from hypothesis import given
from hypothesis import strategies as st
from tiny_codes import exact_distance

import qtanner_stim as qs
from qtanner_stim.code_search.finds import Find, bar, combine, front
from qtanner_stim.code_search.space import build_space
from qtanner_stim.code_search.state import SearchState
from qtanner_stim.code_search.state_file import read_state
from qtanner_stim.code_search.steps import Confirm, Explore, StepOutcome, run_step

HAMMING = qs.LocalCode.shortened_hamming(6)
REPETITION = qs.LocalCode.repetition(3)
SHORT = qs.LocalCode.shortened_hamming(5)
STORED = Path(__file__).parents[1] / "stored" / "search" / "v1.json"
STORED_SPACE = build_space([2, "S3"], SHORT, REPETITION, min_k=2, seed=7)
STORED_FRONT = [(30, 2, 3), (30, 14, 2), (90, 3, 6), (90, 12, 4), (90, 42, 2)]


def parameters(found):
    return [(item.code.n, item.code.k, item.bound.weight) for item in found]


def undominated(triples):
    def beats(one, other):
        return one != other and one[0] <= other[0] and one[1] >= other[1] and one[2] >= other[2]

    return sorted({mine for mine in triples if not any(beats(other, mine) for other in triples)})


def find_with(n, k, d, **others):
    blank = Find(0, ((), ()), ((), ()), n, k, 1, "x", tuple(range(d)), 0, 0)
    return dataclasses.replace(blank, **others)


@given(st.lists(st.tuples(st.integers(5, 7), st.integers(1, 5), st.integers(1, 5))))
def test_the_front_and_the_bar(triples):
    finds = [find_with(*triple) for triple in triples]
    assert [(find.n, find.k, find.distance) for find in front(finds)] == undominated(triples)
    weights = bar(finds, 6, min_k=2)
    for k, d in itertools.product(range(1, 7), repeat=2):
        joins = (6, k, d) not in triples and (6, k, d) in undominated([*triples, (6, k, d)])
        assert (d > weights[k]) == (joins and k >= 2)


@pytest.mark.parametrize(("d", "expected"), [(3, (3, 2)), (4, (4, 7)), (5, (4, 5))])
def test_sightings_count_only_for_the_lightest_weight(d, expected):
    old = find_with(9, 1, 4, trials=10, times_seen=5)
    both = combine(old, find_with(9, 1, d, trials=20, times_seen=2, step=8))
    assert (both.distance, both.times_seen) == expected
    assert (both.trials, both.step) == (30, 1)


def test_a_tiny_space_gives_its_true_front():
    triples = []
    for order in (2, 3):
        # A shift of a whole multiset gives the same code, and so does any order of the columns.
        sets = [(0, *rest) for rest in itertools.combinations_with_replacement(range(order), 2)]
        for a, b in itertools.product(sets, repeat=2):
            code = qs.QuantumTannerCode(qs.Group.cyclic(order), a, b, REPETITION, REPETITION.dual)
            triples.append((code.n, code.k, exact_distance(code)))
    found = qs.search_codes([2, 3], REPETITION, max_steps=2, processes=1)
    assert parameters(found) == undominated(triples)
    assert {item.group_name for item in found} == {"C2", "C3"}


def test_a_published_code_is_matched_with_checked_witnesses():
    found = qs.search_codes("C2xC2", HAMMING, min_k=9, max_steps=2, processes=1)
    assert any(k >= 12 and d >= 11 for _, k, d in parameters(found))
    for item in found:
        code = item.code
        assert code.k >= 9
        error = np.bincount(item.bound.witness, minlength=code.n)
        stabilisers = code.checks(item.bound.error_type)
        checks = code.hz if item.bound.error_type == "x" else code.hx
        assert not (dense(checks) @ error % 2).any()
        assert rank(stabilisers, error) > rank(stabilisers)
        assert item.bound.weight == error.sum() == qs.distance_bound(code, effort=0.02).weight
        assert 0 < item.times_seen < item.trials
        assert item.trials >= 360


def test_a_published_lifted_product_is_matched():
    found = qs.search_codes("C5xS3", protograph=[[3, 3]], min_k=30, max_steps=1, processes=1)
    assert found[0].code.name == "lp-150-30-10"
    assert qs.distance_bound(found[0].code, effort=0.03).weight == 10
    assert set(dense(found[0].code.hx).sum(axis=1)) == {9}


def test_confirmation_deposes_an_overrated_winner():
    state = read_state(STORED, STORED_SPACE)
    before = front(state.finds)
    # Any logical is a witness, so a lucky search could have left this one.
    victim = before[-1]
    code = STORED_SPACE.families[victim.family].code(victim.side_a, victim.side_b)
    heavy = np.bincount(victim.witness, minlength=code.n) + dense(code.checks(victim.error_type))
    witness = tuple(np.flatnonzero(max(heavy % 2, key=sum)).tolist())
    overrated = dataclasses.replace(victim, witness=witness, trials=0, times_seen=0)
    assert overrated.distance > victim.distance
    finds = [overrated if find == victim else find for find in state.finds]
    state = SearchState(STORED_SPACE, 8, 0, finds, list(finds))
    jobs = list(state.rest_of_round())
    assert [type(job) for job in jobs] == [Explore, Explore, Explore, Confirm]
    state.record(run_step(STORED_SPACE.families, jobs[-1]))
    assert [(f.k, f.distance) for f in front(state.finds)] == [(f.k, f.distance) for f in before]


def test_rounds_cover_every_step_and_grow():
    state = SearchState(build_space(8, HAMMING))
    sizes = []
    families = []
    while state.steps < 13_000:
        jobs = list(state.rest_of_round())
        assert [job.step for job in jobs] == [state.steps + 1 + i for i in range(len(jobs))]
        sizes.append(len(jobs))
        families += [job.family for job in jobs]
        state.steps += len(jobs) - 1
        assert len(list(state.rest_of_round())) == 1
        state.record(StepOutcome([], 0))
    assert sizes == sorted(sizes)
    assert (sizes[0], sizes[-2], sizes[-1]) == (4, 2_048, 2_048)
    assert np.ptp(np.bincount(families)) <= 1


def saved(path, **options):
    qs.search_codes(["C3", "C4"], SHORT, qs.LocalCode.repetition(2), state_file=path, **options)
    return path.read_text()


def test_pauses_and_workers_change_nothing(tmp_path, cluster):
    whole = saved(tmp_path / "whole", max_steps=9, processes=1)
    assert json.loads(whole)["steps"] == 9
    saved(tmp_path / "parts", max_steps=2, processes=1)
    saved(tmp_path / "parts", max_steps=6, processes=2)
    assert saved(tmp_path / "parts", max_steps=9, scheduler=cluster[0]) == whole


def test_the_clock_only_says_where_to_stop_and_the_seed_matters(tmp_path):
    timed = saved(tmp_path / "timed", max_seconds=0.2, processes=1)
    steps = json.loads(timed)["steps"]
    assert saved(tmp_path / "counted", max_steps=steps, processes=1) == timed
    other = saved(tmp_path / "other", max_steps=steps, processes=1, seed=1)
    assert json.loads(other)["finds"] != json.loads(timed)["finds"]


def test_a_stored_search_resumes(tmp_path):
    """Never regenerate the file."""
    path = shutil.copy(STORED, tmp_path)
    options = {"min_k": 2, "seed": 7, "state_file": path, "processes": 1}
    before = qs.search_codes([2, "S3"], SHORT, REPETITION, max_seconds=0, **options)
    assert parameters(before) == STORED_FRONT
    after = qs.search_codes([2, "S3"], SHORT, REPETITION, max_steps=7, **options)
    assert undominated(STORED_FRONT + parameters(after)) == parameters(after)
    assert read_state(path, STORED_SPACE).steps == 7


def test_a_stored_search_of_products_opens():
    """Never regenerate the file."""
    space = build_space("C5xS3", protograph=[[3, 3]], min_k=30)
    best = front(read_state(STORED.with_name("v2.json"), space).finds)[0]
    assert (best.n, best.k, best.distance) == (150, 30, 10)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", "other", "Move this file away"),
        ("version", 3, "Upgrade"),
        ("seed", 8, "another seed"),
        ("min_k", 1, "another least k"),
        ("families", [], "other groups"),
        ("steps", -1, ">= 0.*steps"),
        ("finds", [3], "Expected `object`"),
        ("family", 2, "family must be at most 1"),
        ("side_a", [[9, 0, 0, 0, 0], [0, 1, 2, 3, 4]], "elements must be at most"),
        ("side_a", [[0, 0, 0, 0, 0], [0, 1, 2, 3, 3]], "each column once"),
        ("side_b", [[0, 0], [0, 1]], "3 entries"),
        ("k", 29, "does not have its k"),
        ("witness", [0], "its witness"),
        ("witness", [], "its witness"),
        ("witness", [0, 0], "each qubit once"),
        ("witness", [900], "at most"),
        ("times_seen", 10**9, "times_seen must be at most"),
    ],
)
def test_a_damaged_or_foreign_state_is_refused_and_kept(tmp_path, key, value, message):
    content = json.loads(STORED.read_text())
    (content if key in content else content["finds"][0])[key] = value
    path = tmp_path / "state.json"
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=f"state.json: .*{message}"):
        qs.search_codes([2, "S3"], SHORT, REPETITION, min_k=2, seed=7, state_file=path)
    assert json.loads(path.read_text()) == content


def test_the_greatest_check_weight_chooses_among_local_codes():
    def weights(**options):
        space = build_space(2, [HAMMING, REPETITION], [HAMMING, REPETITION.dual], **options)
        sides = [[([0] * c.n, range(c.n)) for c in f.local_codes] for f in space.families]
        codes = [family.code(*pair) for family, pair in zip(space.families, sides, strict=True)]
        return [max(dense(code.hx).sum(1).max(), dense(code.hz).sum(1).max()) for code in codes]

    assert weights() == [9, 9, 9, 6]
    assert weights(max_check_weight=8) == [6]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": []}, "one or more orders"),
        ({"groups": 2.5}, "one or more orders"),
        ({"groups": "C139"}, "above the limit of 5,000"),
        ({"local_code": "hamming"}, "must be a LocalCode"),
        ({"local_code": qs.LocalCode([[1, 0], [0, 1]])}, "no checks of one type"),
        ({"local_code": qs.LocalCode.random(18, 9)}, "checks on a vertex"),
        ({"max_check_weight": 8}, "weight 9 at best"),
        ({"protograph": [[1]]}, "either local codes"),
        ({"local_code": None, "protograph": [[3]]}, "distinct elements.* at most 2"),
        ({"local_code": None, "protograph": [[1, 0]]}, "at least one term"),
        ({"local_code": None, "protograph": [1, 1]}, "Each row of protograph"),
        ({"local_code": None, "protograph": [[2, 2]], "max_check_weight": 5}, "weight 6 at best"),
        ({"min_k": 73}, "least k must be at most 72"),
        ({"max_seconds": float("nan")}, "seconds must be between"),
        ({"max_steps": -1}, "steps must be at least"),
        ({"seed": -1}, "seed must be at least"),
        ({"state_file": "/dev/null"}, "no regular file"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        qs.search_codes(**{"groups": 2, "local_code": HAMMING, **change})
