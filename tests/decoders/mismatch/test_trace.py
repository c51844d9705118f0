"""A trace, replayed by hand and checked against the code's own matrices."""

import numpy as np
import pytest
from helpers import code_named, detecting, random_errors, seeds, syndromes, tanner_codes
from hypothesis import given
from hypothesis import strategies as st

import qtanner_stim as qs


def vector(qubits, n):
    return np.isin(np.arange(n), list(qubits)).astype(np.uint8)


def replay(trace, n):
    correction = trace.first_correction ^ trace.last_flips
    for move in trace.moves[: trace.kept_moves]:
        correction ^= move.flips
    return vector(correction, n)


def checked_trace(decoder, code, error_type, error):
    syndrome = syndromes(code, error_type, error)
    result = decoder.decode(syndrome, trace=True)
    trace = result.trace
    assert np.array_equal(replay(trace, code.n), decoder.decode(syndrome).correction)
    assert (trace.stop == "resolved") == result.resolved == (trace.weights[-1] == 0)

    # Each guess lies in its view and explains its vertex's checks, and their sum is the mismatch.
    checks = detecting(code, error_type)
    vertices = code.check_vertices["z" if error_type == "x" else "x"]
    unexplained = syndrome.copy()
    mismatch = frozenset()
    for vertex, qubits in trace.guesses:
        assert qubits <= set(code.views(vertex.basis)[vertex.number].flat)
        unexplained ^= (checks @ vector(qubits, code.n) % 2) * (vertices == vertex.number)
        mismatch ^= qubits
    assert not unexplained.any()
    assert mismatch == trace.first_mismatch

    for step, move in enumerate(trace.moves):
        assert np.array_equal(move.vertex.view, code.views(move.vertex.basis)[move.vertex.number])
        assert move.codeword | move.flips <= set(move.vertex.view.flat)
        if move.vertex.basis != error_type:
            assert not (checks @ vector(move.codeword, code.n) % 2)[
                vertices == move.vertex.number
            ].any()
        if move.procedure == "sequential":
            assert trace.weights[step + 1] < trace.weights[step]
        else:
            assert (move.vertex.basis == error_type) == (move.procedure == "second parallel")
    return trace


@given(tanner_codes(), st.sampled_from("xz"), st.booleans(), seeds)
def test_replaying_a_trace_gives_the_correction(code, error_type, greedy, seed):
    decoder = qs.MismatchDecoder(code, error_type, greedy)
    for error in random_errors(code.n, 0.05, 3, seed):
        checked_trace(decoder, code, error_type, error)


def test_every_procedure_and_every_ending_is_traced():
    traces = []
    # A small w lets the parallel procedure wander, so that some shot makes no progress.
    for name, w, p, shots in (("lrz-144-12", 2, 0.06, 30), ("psl5-3840", None, 0.035, 3)):
        code = code_named(name)
        decoder = qs.MismatchDecoder(code, robustness=w)
        traces += [checked_trace(decoder, code, "x", e) for e in random_errors(code.n, p, shots)]
    procedures = {move.procedure for trace in traces for move in trace.moves}
    assert procedures == {"sequential", "first parallel", "second parallel"}
    assert {trace.stop for trace in traces} == {"resolved", "stalled", "no progress"}
    assert any(trace.last_flips for trace in traces)
    assert any(trace.kept_moves < len(trace.moves) for trace in traces)


def test_there_is_no_trace_unless_it_is_asked_for():
    code = code_named("lrz-72-2")
    result = qs.MismatchDecoder(code).decode(np.zeros(code.hz.shape[0]))
    assert isinstance(result, qs.DecodeResult)
    assert result.trace is None
    with pytest.raises(ValueError, match="trace=True"):
        qs.plot_trace(result.trace)


def test_lifting_the_chosen_trace_gives_a_lifted_product_s_correction():
    code = code_named("lp-288-12")
    decoder = qs.LiftedProductDecoder(code)
    adapters = {
        name: qs.LiftedProductAdapter(code, "x", name) for name in ("diagonal", "off-diagonal")
    }
    chosen = set()
    for syndrome in syndromes(code, "x", random_errors(code.n, 0.01, 40)):
        result = decoder.decode(syndrome, trace=True)
        chosen.add(result.trace.chosen)
        if result.trace.chosen is None:
            assert result.correction.sum() == 1
            continue
        adapter = adapters[result.trace.chosen]
        on_squares = replay(result.trace.reductions[result.trace.chosen], adapter.tanner_code.n)
        assert np.array_equal(adapter.lift(on_squares, syndrome), result.correction)
    assert chosen >= adapters.keys()
    assert qs.plot_trace(result.trace, max_views=0).axes[0].lines


def test_another_tanner_decoder_has_no_trace():
    class Silent:
        def __init__(self, code, error_type):
            self.correction = np.zeros((1, code.n))

        def decode_batch(self, syndromes):
            return self

    code = code_named("lp-288-12")
    with pytest.raises(ValueError, match="Only a MismatchDecoder"):
        qs.LiftedProductDecoder(code, "x", Silent).decode(np.zeros(code.hz.shape[0]), trace=True)


def test_the_plot_shows_the_weights_and_the_codeword(tmp_path):
    code = code_named("lrz-432-20")
    syndrome = syndromes(code, "x", vector([120, 121], code.n))
    trace = qs.MismatchDecoder(code).decode(syndrome, trace=True).trace
    weights, *guesses, move = qs.plot_trace(trace, tmp_path / "trace.png").axes
    assert weights.lines[0].get_ydata().tolist() == [3, 0]
    assert len(guesses) == 3
    view = trace.moves[0].vertex.view
    framed = {view[int(frame.get_y()), int(frame.get_x())] for frame in move.patches}
    assert framed == set(view[move.collections[0].get_array() == 1]) == {120, 121, 125}
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")
