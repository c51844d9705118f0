"""The mismatch decoder's tables of coset leaders, for each local code and its puncturings."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline, kernel
from ..._util.types import Bits, Flags, Floats, Ints, Words
from ..._util.validation import MAX_LOCAL_SYNDROME_BITS, check_limit
from ...algebra import gf2
from ...algebra.local_codes import LocalCode
from ...algebra.robustness import robustness_up_to
from ...codes.complex import TensorCode
from ..kernel_types import UInt8s, UInt16s, UInt32s

EPSILON = 0.05
"""The paper's ε, which must be below 1/10."""
_ROBUSTNESS_BUDGET = 1_000_000
"""The steps of listing codewords that may be spent on proving the w of one kind."""
_MAX_PUNCTURINGS_PER_KIND = 20_000
_MAX_PUNCTURINGS = 8 * _MAX_PUNCTURINGS_PER_KIND
_MAX_PUNCTURED_ENTRIES = 1 << 25
_MAX_TABLE_ENTRIES = 1 << 28
_UNREACHED = 255
"""The weight of a coset whose leader is not yet found."""
_SPARSE_SEARCH_RATIO = 16
"""The search for leaders turns round once it has reached one coset in this many."""


class Tables(NamedTuple):
    """Coset leaders. The first codes are the kinds, and the rest are their punctured versions.

    Attributes:
        position_syndromes: The local syndrome of each position, shape (codes, |A|·|B|). 0 where
            punctured.
        starts: Where each code's cosets begin in the next two fields, shape (codes + 1,).
        leader_weights: The weight of the coset leader of each local syndrome.
        leader_positions: One position of that leader. The rest is the leader of what remains.
        column_generators: Generators of C_A as bit masks, shape (kinds, |A|), padded with 0.
        row_generators: Generators of C_B in the same way, shape (kinds, |B|).
        punctured_starts: The first punctured code of each kind, shape (kinds + 1,).
        kept_lines: The bit masks A0 and B0 of each code, shape (codes, 2).
        is_even: Whether all of each code's words have even weight.
        robustness: The paper's w, for each kind of V1.
    """

    position_syndromes: UInt32s
    starts: UInt32s
    leader_weights: UInt8s
    leader_positions: UInt16s
    column_generators: Words
    row_generators: Words
    punctured_starts: Ints
    kept_lines: Words
    is_even: Flags
    robustness: Floats


def build_tables(
    v1_kinds: list[TensorCode], v0_kinds: list[TensorCode], robustness: float | None
) -> Tables:
    """The tables of these row-reduced checks. With no `robustness`, each kind gets its own."""
    kinds = v1_kinds + v0_kinds
    _check_table_sizes(kinds)
    ws = [_default_robustness(kind) if robustness is None else robustness for kind in v1_kinds]
    whole = [_tensor_products(_puncture(kind.column, 0), _puncture(kind.row, 0)) for kind in kinds]
    # Only the first parallel step punctures, and it moves only V1.
    punctured = [
        _tensor_products(*_allowed_puncturings(kind, len(v1_kinds), w))
        for kind, w in zip(v1_kinds, ws, strict=True)
    ]
    num_punctured = [len(codes.num_cosets) for codes in punctured] + [0] * len(v0_kinds)
    families = whole + punctured

    position_syndromes = np.concatenate([codes.position_syndromes for codes in families])
    starts = np.append(0, np.cumsum(np.concatenate([codes.num_cosets for codes in families])))
    leader_weights = np.full(starts[-1], _UNREACHED, np.uint8)
    leader_positions = np.zeros(starts[-1], np.uint16)
    _fill_leaders(position_syndromes, starts, leader_weights, leader_positions)

    view_size = position_syndromes.shape[1]
    return Tables(
        position_syndromes=position_syndromes,
        starts=starts.astype(np.uint32),
        leader_weights=leader_weights,
        leader_positions=leader_positions,
        column_generators=np.array([_generator_masks(kind.column) for kind in kinds], np.uint64),
        row_generators=np.array([_generator_masks(kind.row) for kind in kinds], np.uint64),
        punctured_starts=len(kinds) + np.append(0, np.cumsum(num_punctured)),
        kept_lines=np.concatenate([codes.kept_lines for codes in families]).astype(np.uint64),
        is_even=np.concatenate([codes.is_even for codes in families]),
        robustness=np.minimum(np.array(ws, np.float64), view_size),
    )


def _check_table_sizes(kinds: list[TensorCode]) -> None:
    syndrome_bits = [len(tensor.column) * len(tensor.row) for tensor in kinds]
    remedy = "Use smaller local codes, or the qtanner decoder."
    check_limit(
        "The number of bits in a local syndrome, for the mismatch decoder's table,",
        max(syndrome_bits),
        MAX_LOCAL_SYNDROME_BITS,
        remedy,
    )
    entries = sum(1 << count for count in syndrome_bits)
    check_limit("The size of the mismatch tables", entries, _MAX_TABLE_ENTRIES, remedy)


def _default_robustness(kind: TensorCode) -> int:
    """The largest w for which a dual tensor code is proved w-robust, up to Δ^(3/2−ε)."""
    column = tuple(gf2.row_integers(kind.column).tolist())
    row = tuple(gf2.row_integers(kind.row).tolist())
    return _proved_robustness(column, kind.column.shape[1], row, kind.row.shape[1])


@functools.lru_cache(maxsize=1_024)
def _proved_robustness(
    column: tuple[int, ...], height: int, row: tuple[int, ...], width: int
) -> int:
    """`_default_robustness`, with each parity check as an integer so that it can be cached."""
    if not column or not row:
        return height * width  # With no checks, there is no guess to revise.
    delta = math.sqrt(height * width)
    lower, _ = robustness_up_to(
        LocalCode(parity_check=gf2.integer_rows(column, height)),
        LocalCode(parity_check=gf2.integer_rows(row, width)),
        upper=int(delta ** (1.5 - EPSILON)),
        budget=_ROBUSTNESS_BUDGET,
    )
    return max(lower, 1)  # No residual is lighter than 0/2.


def _generator_masks(checks: Bits) -> Ints:
    """Generators of the code with these parity checks, padded with zeros to its length."""
    masks = gf2.row_integers(gf2.null_space(checks))
    return np.pad(masks, (0, checks.shape[1] - len(masks)))


class _Puncturings(NamedTuple):
    """A classical code punctured in each of several ways.

    Attributes:
        kept: The bit mask of the positions that each way keeps.
        columns: The columns of its parity-check matrix as integers, shape (ways, length).
        ranks: The number of its parity checks.
        is_even: Whether all of its words have even weight.
    """

    kept: Ints
    columns: Ints
    ranks: Ints
    is_even: Flags


def _puncture(checks: Bits, max_removed: int) -> _Puncturings:
    """Every way to remove up to `max_removed` positions, the fewest first."""
    length = checks.shape[1]
    all_positions = (1 << length) - 1
    kept = []
    columns = []
    ranks = []
    for count in range(max_removed + 1):
        for removed in itertools.combinations(range(length), count):
            # The checks that survive are the combinations that avoid the removed positions.
            surviving = gf2.null_space(checks[:, removed].T) @ checks % 2 if count else checks
            kept.append(all_positions - sum(1 << position for position in removed))
            columns.append(gf2.row_integers(surviving.T))
            ranks.append(len(surviving))
    generators = _generator_masks(checks)
    is_odd = np.bitwise_count(np.array(kept)[:, None] & generators) % 2 == 1
    return _Puncturings(np.array(kept), np.array(columns), np.array(ranks), ~is_odd.any(axis=1))


def _allowed_puncturings(
    tensor: TensorCode, num_kinds: int, w: float
) -> tuple[_Puncturings, _Puncturings]:
    """Up to Δ^(1−ε)/2 rows and columns, or as many as the limits on the tables allow."""
    height = tensor.column.shape[1]
    width = tensor.row.shape[1]
    paper_rows = int(height ** (1 - EPSILON) / 2)
    paper_columns = int(width ** (1 - EPSILON) / 2)
    # If no codeword is heavier than w, the tables would never be read.
    most_lines = max(paper_rows, paper_columns) if w < height * width else 0
    for cap in range(most_lines, 0, -1):
        max_rows = min(cap, paper_rows)
        max_columns = min(cap, paper_columns)
        ways = _num_subsets(height, max_rows) * _num_subsets(width, max_columns)
        if ways > _MAX_PUNCTURINGS_PER_KIND or num_kinds * ways > _MAX_PUNCTURINGS:
            continue
        a = _puncture(tensor.column, max_rows)
        b = _puncture(tensor.row, max_columns)
        num_cosets = (1 << np.outer(a.ranks, b.ranks)).sum()
        if num_kinds * num_cosets <= _MAX_PUNCTURED_ENTRIES:
            return a, b
    return _puncture(tensor.column, 0), _puncture(tensor.row, 0)


def _num_subsets(length: int, max_size: int) -> int:
    return sum(math.comb(length, size) for size in range(max_size + 1))


class _DualTensorCodes(NamedTuple):
    """Several codes, as in `Tables`, with the number of local syndromes of each."""

    position_syndromes: UInt32s
    kept_lines: Ints
    num_cosets: Ints
    is_even: Flags


def _tensor_products(a: _Puncturings, b: _Puncturings) -> _DualTensorCodes:
    """The dual tensor code of each puncturing of C_A with each of C_B."""
    way_a, way_b = np.indices((len(a.kept), len(b.kept))).reshape(2, -1)
    # Once a's bits are spaced one rank of b apart, an integer product is a Kronecker product.
    spaced = np.zeros((len(way_a), a.columns.shape[1]), np.int64)
    for bit in range(a.ranks.max()):
        spaced |= ((a.columns[way_a] >> bit) & 1) << (bit * b.ranks[way_b, None])
    syndromes = spaced[:, :, None] * b.columns[way_b, None, :]
    return _DualTensorCodes(
        position_syndromes=syndromes.reshape(len(way_a), -1).astype(np.uint32),
        kept_lines=np.column_stack([a.kept[way_a], b.kept[way_b]]),
        num_cosets=1 << (a.ranks[way_a] * b.ranks[way_b]),
        is_even=a.is_even[way_a] & b.is_even[way_b],
    )


@kernel
def _fill_leaders(
    position_syndromes: UInt32s, starts: Ints, leader_weights: UInt8s, leader_positions: UInt16s
) -> None:
    """Breadth-first search from the zero syndrome, one weight at a time."""
    for code in range(len(position_syndromes)):
        weights = leader_weights[starts[code] : starts[code + 1]]
        positions = leader_positions[starts[code] : starts[code + 1]]
        weights[0] = 0
        num_reached = 1
        level = 0
        while num_reached < len(weights):
            if _SPARSE_SEARCH_RATIO * num_reached < len(weights):
                num_reached += _search_outwards(position_syndromes[code], weights, positions, level)
            else:
                num_reached += _search_inwards(position_syndromes[code], weights, positions, level)
            level += 1


@inline
def _search_outwards(steps: UInt32s, weights: UInt8s, positions: UInt16s, level: int) -> int:
    """Step from each coset of weight `level` to its unreached neighbours. Returns how many."""
    num_found = 0
    for syndrome in range(len(weights)):
        if weights[syndrome] == level:
            for position, step in enumerate(steps):
                if weights[syndrome ^ step] == _UNREACHED:
                    weights[syndrome ^ step] = level + 1
                    positions[syndrome ^ step] = position
                    num_found += 1
    return num_found


@inline
def _search_inwards(steps: UInt32s, weights: UInt8s, positions: UInt16s, level: int) -> int:
    """The same, from the unreached side. This is faster once a neighbour is soon found."""
    num_found = 0
    for syndrome in range(len(weights)):
        if weights[syndrome] == _UNREACHED:
            for position, step in enumerate(steps):
                if weights[syndrome ^ step] == level:
                    weights[syndrome] = level + 1
                    positions[syndrome] = position
                    num_found += 1
                    break
    return num_found
