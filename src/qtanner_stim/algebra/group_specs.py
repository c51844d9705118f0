"""Reading the group of a recipe. Each group's `spec` is what this reads."""

from collections.abc import Callable

from .._util.types import Json
from .._util.validation import check_limit, choice, fields, sequence
from .groups import MAX_FACTORS, Group


def _product_from_specs(factors: object) -> Group:
    specs = sequence("factors", factors)
    check_limit("The number of factors", len(specs), MAX_FACTORS)
    return Group.product(*map(group_from_spec, specs))


# For each type in a recipe: the key that holds its argument, and what builds it.
_TYPES: dict[str, tuple[str, Callable[[Json], Group]]] = {
    "cyclic": ("order", Group.cyclic),
    "product": ("factors", _product_from_specs),
    "dihedral": ("sides", Group.dihedral),
    "quaternion": ("order", Group.quaternion),
    "symmetric": ("degree", Group.symmetric),
    "psl2": ("q", Group.psl2),
    "permutations": ("generators", Group.from_permutations),
    "table": ("table", Group.from_table),
}


def group_from_spec(spec: object) -> Group:
    """The group that a recipe describes."""
    keys_of_any_type = sorted({key for key, _ in _TYPES.values()})
    given = fields("The group", spec, ["type"], keys_of_any_type)
    key, build = _TYPES[choice("The group's type", given["type"], _TYPES)]
    fields("The group", spec, ["type", key])
    return build(given[key])
