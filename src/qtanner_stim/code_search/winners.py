"""A find as users get it: a code with a checked witness."""

import dataclasses

import numpy as np

from .._util.types import Ints
from ..algebra.low_weight import is_logical
from ..codes.css import CSSCode, opposite_basis
from ..distance.bounds import DistanceBound
from ..formats.recipe import from_recipe, to_recipe
from .finds import Find, front
from .space import Space
from .state import SearchState


@dataclasses.dataclass(frozen=True, eq=False)
class FoundCode:
    """A code on the front of a search, and the evidence for its bound.

    Attributes:
        code: The code, named "qt-n-k-d" or "lp-n-k-d". `write_code` saves its recipe.
        group_name: Its group's name or label.
        bound: The lightest logical that is known, as a witness for an upper bound on d.
        trials: The information sets that its confirmation has tried.
        times_seen: How many of those found a logical of the bound's weight. A bound that was
            seen only a few times may well fall.
    """

    code: CSSCode
    group_name: str
    bound: DistanceBound[Ints]
    trials: int
    times_seen: int

    def __str__(self) -> str:
        return f"[[{self.code.n},{self.code.k},≤{self.bound.weight}]]"


def winners(state: SearchState) -> list[FoundCode]:
    """The front, with each k and each witness checked apart from the kernels that found them."""
    return [_winner(state.space, find) for find in front(state.finds)]


def is_genuine(code: CSSCode, find: Find) -> bool:
    """Whether the code has the find's k, and its witness as a logical."""
    basis = opposite_basis(find.error_type)
    witness = np.array(find.witness, np.int64)
    return code.k == find.k and is_logical(code.checks(basis), code.logicals(basis), witness)


def _winner(space: Space, find: Find) -> FoundCode:
    family = space.families[find.family]
    about = {
        "name": f"{family.prefix}-{find.n}-{find.k}-{find.distance}",
        "source": f"qtanner-stim search, seed {space.seed}, step {find.step}",
        "distance": find.distance,
    }
    # Through its recipe, so that what is checked is what a file will hold.
    code = from_recipe(to_recipe(family.code(find.side_a, find.side_b)) | about)
    if not is_genuine(code, find):
        raise RuntimeError("The code search returned a false witness. Please report this.")
    bound = DistanceBound(find.distance, np.array(find.witness), find.error_type)
    return FoundCode(code, family.group_name, bound, find.trials, find.times_seen)
