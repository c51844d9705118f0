"""What a search ranges over, from the forms in which users give it."""

import itertools
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .._util.types import Json
from .._util.validation import check_limit, integer, show
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode, bit_strings
from ..algebra.small_groups import group_names, named_group
from .family import Family

GroupsLike: TypeAlias = int | str | Group | Sequence[int | str | Group] | Mapping[str, Group]
"""An order, which stands for all its groups, a name or a Group; several; or Groups by label."""
LocalCodeChoices: TypeAlias = LocalCode | Sequence[LocalCode]

MAX_SEARCH_QUBITS = 5_000
MAX_CHECKS_PER_VERTEX = 64
"""Those that meet one qubit are held in one word."""
MAX_FAMILIES = 10_000


class Space(NamedTuple):
    """All that decides the steps of a search."""

    families: list[Family]
    min_k: int
    seed: int

    def description(self) -> dict[str, Json]:
        """Plain data that two searches share only if they take the same steps."""
        families = [
            {
                "group": family.group.spec,
                "code_a": _matrices(family.local_codes[0]),
                "code_b": _matrices(family.local_codes[1]),
            }
            for family in self.families
        ]
        return {"seed": self.seed, "min_k": self.min_k, "families": families}


def build_space(
    groups: GroupsLike,
    local_code: LocalCodeChoices,
    local_code_b: LocalCodeChoices | None = None,
    *,
    min_k: int = 1,
    max_check_weight: int | None = None,
    seed: int = 0,
) -> Space:
    """A family for each group and each pair of local codes. `search_codes` has the arguments."""
    labelled = label_groups(groups)
    codes_a = _local_codes("local_code", local_code)
    if local_code_b is None:
        pairs = [(code, code.dual) for code in codes_a]
    else:
        pairs = list(itertools.product(codes_a, _local_codes("local_code_b", local_code_b)))
    if max_check_weight is not None:
        least = min(check_weight(*pair) for pair in pairs)
        if integer("The greatest check weight", max_check_weight, 1) < least:
            raise ValueError(
                f"These local codes give checks of weight {least} at best, which is above "
                f"{max_check_weight}. Allow that weight, or give lighter local codes."
            )
        pairs = [pair for pair in pairs if check_weight(*pair) <= max_check_weight]
    check_limit("Groups × pairs of local codes", len(labelled) * len(pairs), MAX_FAMILIES)
    families = [Family(*group, *pair) for group in labelled.items() for pair in pairs]
    for family in families:
        _check_size(family)
    longest = max(family.n for family in families)
    min_k = integer("The least k", min_k, 1, longest)
    return Space(families, min_k, integer("seed", seed))


def check_weight(code_a: LocalCode, code_b: LocalCode) -> int:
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


def _check_size(family: Family) -> None:
    check_limit("The number of qubits, for a code search,", family.n, MAX_SEARCH_QUBITS)
    code_a, code_b = family.local_codes
    x_checks = len(code_a.generator) * len(code_b.generator)
    z_checks = len(code_a.parity_check) * len(code_b.parity_check)
    check_limit(
        "The number of checks on a vertex, for a code search,",
        max(x_checks, z_checks),
        MAX_CHECKS_PER_VERTEX,
        "Use shorter local codes.",
    )


def _matrices(code: LocalCode) -> dict[str, list[str]]:
    return {
        "generator": bit_strings(code.generator),
        "parity_check": bit_strings(code.parity_check),
    }
