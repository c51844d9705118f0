"""Small independent tools that the tests share. None calls the package's linear algebra."""

import dataclasses
import functools
import itertools

import numpy as np
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim import Group, LocalCode
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap

code_named = functools.cache(qs.get_code)
SMALL_CODES = [name for name in qs.list_codes() if not name.startswith("psl")]
GROUPS = [
    Group.cyclic(5),
    Group.cyclic(8),
    Group.dihedral(3),
    Group.quaternion(),
    Group.symmetric(3),
]
LOCAL_CODES = [
    LocalCode.repetition(2),
    LocalCode.repetition(3),
    LocalCode.parity(4),
    LocalCode.shortened_hamming(5),
    LocalCode.shortened_hamming(6),
]
seeds = st.integers(0, 2**32 - 1)


def dense(matrix):
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix).astype(int)


def rank(*matrices):
    """The GF(2) rank of stacked rows, on Python integers."""
    basis = {}
    for row in np.vstack([np.atleast_2d(dense(matrix)) for matrix in matrices]):
        value = int.from_bytes(np.packbits(row % 2).tobytes(), "big")
        while value and value.bit_length() in basis:
            value ^= basis[value.bit_length()]
        if value:
            basis[value.bit_length()] = value
    return len(basis)


def same_span(a, b):
    return rank(a) == rank(b) == rank(a, b)


def same_checks(one, other):
    return all(
        np.array_equal(dense(a), dense(b)) for a, b in ((one.hx, other.hx), (one.hz, other.hz))
    )


def words(length):
    """Every binary word of a length, as rows."""
    return np.array(list(itertools.product((0, 1), repeat=length)), np.uint8).reshape(
        2**length, length
    )


def detecting(code, error_type):
    return code.hz if error_type == "x" else code.hx


def stabilisers(code, error_type):
    return code.hx if error_type == "x" else code.hz


def syndromes(code, error_type, errors):
    return (np.asarray(errors) @ detecting(code, error_type).T) % 2


def failures(code, error_type, errors, corrections):
    """Which corrections leave a syndrome or a logical error."""
    logicals, residual = (
        code.logical_z if error_type == "x" else code.logical_x,
        errors ^ corrections,
    )
    return syndromes(code, error_type, residual).any(axis=1) | (residual @ logicals.T % 2).any(
        axis=1
    )


def random_errors(n, p, shots, seed=0):
    return (np.random.default_rng(seed).random((shots, n)) < p).astype(np.uint8)


def shuffled(code, seed):
    """A code's matrices with their rows and columns in a random order."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(code.n)
    return [rng.permutation(dense(h))[:, order] for h in (code.hx, code.hz)]


def sample(circuit, shots, seed=0):
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, separate_observables=True, bit_packed=True)


def predict(name, dem, events):
    decoder = qs.sinter_decoders()[name] if isinstance(name, str) else name
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def count_failures(name, circuit, shots, seed=0):
    events, flips = sample(circuit, shots, seed)
    return int((predict(name, circuit.detector_error_model(), events) != flips).any(axis=1).sum())


@st.composite
def tanner_codes(draw, groups=GROUPS, local_codes=LOCAL_CODES, unique=False):
    """Random quadripartite codes with four local codes."""
    group, rng = draw(st.sampled_from(groups)), np.random.default_rng(draw(seeds))
    sets, pairs = [], []
    for _ in "ab":
        code = draw(st.sampled_from(local_codes))
        sets.append(rng.choice(group.order, code.n, replace=not unique))
        pairs.append([code, LocalCode(code.generator[:, rng.permutation(code.n)])])
    return qs.QuantumTannerCode(group, *sets, *pairs)


def block_decoder(decoder):
    """What decodes the first window of a QTannerDecoder."""
    return unwrap(decoder).groups[0].decoder.decoders[0]


def run_search(decoder, syndromes, **changes):
    """A block's last search on rows of 0s and 1s, with other settings. It keeps the history."""
    search = decoder.searches[-1]
    settings = dataclasses.replace(search.settings, **changes)
    history = np.zeros((len(syndromes), settings.max_legs, len(settings.stopping_weights) + 2))
    results = decoder.blank_results(len(syndromes))._replace(history=history)
    packed = bits.pack(syndromes.astype(np.uint8))
    search = search._replace(settings=settings)
    decoder.run(search, packed, np.arange(len(packed)), None, False, results)
    return results


def last_leg(decoder):
    """The decisions, candidates, surprises and delays that a block's last leg has left."""
    leg = decoder._memory[0]
    decisions = bits.unpack(leg.decisions[None], decoder.block.num_parts)[0] == 1
    return decisions, leg.candidates[: leg.bounds[2]], leg.surprises[:-1], leg.delays


def block_and_syndromes(circuit, shots, **options):
    """The decoder of a short circuit's one block, and syndromes of that block."""
    dem = circuit.detector_error_model()
    decoder = block_decoder(qs.QTannerDecoder.from_detector_error_model(dem, **options))
    block, rng = decoder.block, np.random.default_rng(0)
    parts = (rng.random((shots, block.num_parts)) < block.alone).astype(int)
    for row in parts:
        np.add.at(row, block.pairs[rng.random(len(block.pairs)) < block.pair_priors], 1)
    return decoder, parts @ dense(block.detectors) % 2
