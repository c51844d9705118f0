"""What a search ranges over, from the forms in which users give it."""

import itertools
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Int64s, Json
from .._util.validation import check_limit, integer, sequence, show
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode
from ..algebra.small_groups import group_names, named_group
from .family import Family
from .product_family import ProductFamily
from .tanner_family import TannerFamily

GroupsLike: TypeAlias = int | str | Group | Sequence[int | str | Group] | Mapping[str, Group]
"""An order, which stands for all its groups, a name or a Group; several; or Groups by label."""
LocalCodeChoices: TypeAlias = LocalCode | Sequence[LocalCode]

MAX_SEARCH_QUBITS = 5_000
MAX_FAMILIES = 10_000


class Space(NamedTuple):
    """All that decides the steps of a search."""

    families: list[Family]
    min_k: int
    seed: int

    def description(self) -> dict[str, Json]:
        """Plain data that two searches share only if they take the same steps."""
        families = [family.description() for family in self.families]
        return {"seed": self.seed, "min_k": self.min_k, "families": families}


def build_space(
    groups: GroupsLike,
    local_code: LocalCodeChoices | None = None,
    local_code_b: LocalCodeChoices | None = None,
    *,
    protograph: ArrayLike | None = None,
    protograph_b: ArrayLike | None = None,
    min_k: int = 1,
    max_check_weight: int | None = None,
    seed: int = 0,
) -> Space:
    """A family for each group and each pair of sides. `search_codes` has the arguments."""
    labelled = label_groups(groups)
    if max_check_weight is not None:
        max_check_weight = integer("The greatest check weight", max_check_weight, 1)
    families: list[Family]
    if local_code is not None and protograph is None and protograph_b is None:
        pairs = _local_code_pairs(local_code, local_code_b, max_check_weight)
        check_limit("Groups × pairs of local codes", len(labelled) * len(pairs), MAX_FAMILIES)
        families = [TannerFamily(*group, *pair) for group in labelled.items() for pair in pairs]
    elif protograph is not None and local_code is None and local_code_b is None:
        least_order = min(group.order for group in labelled.values())
        a, b = _protographs(protograph, protograph_b, least_order, max_check_weight)
        families = [ProductFamily(*group, a, b) for group in labelled.items()]
    else:
        raise ValueError(
            "Give either local codes, for Tanner codes, or a protograph, for lifted products."
        )
    longest = max(family.n for family in families)
    check_limit("The number of qubits, for a code search,", longest, MAX_SEARCH_QUBITS)
    return Space(families, integer("The least k", min_k, 1, longest), integer("seed", seed))


def _local_code_pairs(
    local_code: LocalCodeChoices, local_code_b: LocalCodeChoices | None, max_weight: int | None
) -> list[tuple[LocalCode, LocalCode]]:
    codes_a = _local_codes("local_code", local_code)
    if local_code_b is None:
        pairs = [(code, code.dual) for code in codes_a]
    else:
        pairs = list(itertools.product(codes_a, _local_codes("local_code_b", local_code_b)))
    if max_weight is None:
        return pairs
    _require_light("local codes", min(_check_weight(*pair) for pair in pairs), max_weight)
    return [pair for pair in pairs if _check_weight(*pair) <= max_weight]


def _protographs(
    protograph: object, protograph_b: object, least_order: int, max_weight: int | None
) -> tuple[Int64s, Int64s]:
    a = _term_counts("protograph", protograph, least_order)
    b = a.T if protograph_b is None else _term_counts("protograph_b", protograph_b, least_order)
    if max_weight is not None:
        # An X check has a row of each matrix, and a Z check a column of each.
        weight = max(a.sum(axis).max() + b.sum(axis).max() for axis in (0, 1))
        _require_light("protographs", int(weight), max_weight)
    return a, b


def _term_counts(what: str, value: object, least_order: int) -> Int64s:
    rows = [sequence(f"Each row of {what}, as in [[3, 3]],", row) for row in sequence(what, value)]
    entry = f"The terms in an entry of {what}, which are distinct elements of each group,"
    counts = [
        [integer(entry, n, 0, least_order) for n in sequence(f"A row of {what}", row, len(rows[0]))]
        for row in rows
    ]
    matrix = np.array(counts, np.int64, ndmin=2)
    if not (matrix.size and matrix.any(axis=0).all() and matrix.any(axis=1).all()):
        raise ValueError(f"Each row and each column of {what} needs at least one term.")
    return matrix


def _require_light(what: str, least_weight: int, max_weight: int) -> None:
    if least_weight > max_weight:
        raise ValueError(
            f"These {what} give checks of weight {least_weight} at best, which is above "
            f"{max_weight}. Allow that weight, or give lighter {what}."
        )


def _check_weight(code_a: LocalCode, code_b: LocalCode) -> int:
    """The weight of the heaviest check. No choice of group, multiset or permutation changes it."""
    products = ((code_a.generator, code_b.generator), (code_a.parity_check, code_b.parity_check))
    return max(int(a.sum(axis=1).max()) * int(b.sum(axis=1).max()) for a, b in products)


def label_groups(groups: GroupsLike) -> dict[str, Group]:
    """Each group under its name. One that has none is called after its place in the list."""
    labelled: dict[str, Group] = {}
    if isinstance(groups, Mapping):
        labelled = {str(label): group for label, group in groups.items()}
    else:
        for place, item in enumerate(_as_list(groups), 1):
            if isinstance(item, numbers.Integral):
                labelled |= {name: named_group(name) for name in group_names(int(item))}
            elif isinstance(item, str):
                labelled[item] = named_group(item)
            else:
                labelled[f"group-{place}"] = item
    if not labelled or not all(isinstance(group, Group) for group in labelled.values()):
        raise ValueError(f"Give one or more orders, names or Groups, not {show(groups)}.")
    return labelled


def _as_list(value: object) -> list[Json]:
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


def _local_codes(what: str, value: LocalCodeChoices) -> list[LocalCode]:
    codes = _as_list(value)
    if not codes or not all(isinstance(code, LocalCode) for code in codes):
        raise ValueError(f"{what} must be a LocalCode or a list of them, not {show(value)}.")
    for code in codes:
        if code.k in (0, code.n):
            raise ValueError(
                f"A local [{code.n},{code.k}] code leaves no checks of one type. "
                "Use a dimension above 0 and below the length."
            )
    return codes
