"""Reading the group of a recipe. Each group's `spec` is what this reads."""

from collections.abc import Callable, Mapping

from .._util.validation import check_limit, choice, fields, sequence, show
from .groups import MAX_FACTORS, Group
from .small_groups import named_group


def _product_from_specs(factors: object) -> Group:
    specs = sequence("factors", factors)
    check_limit("The number of factors", len(specs), MAX_FACTORS)
    return Group.product(*map(group_from_spec, specs))


# For each type in a recipe: what builds it, and the keys that hold its arguments.
_TYPES: dict[str, tuple[Callable[..., Group], list[str]]] = {
    "cyclic": (Group.cyclic, ["order"]),
    "product": (_product_from_specs, ["factors"]),
    "dihedral": (Group.dihedral, ["sides"]),
    "quaternion": (Group.quaternion, ["order"]),
    "semidirect": (Group.semidirect, ["normal", "acting", "power"]),
    "symmetric": (Group.symmetric, ["degree"]),
    "psl2": (Group.psl2, ["q"]),
    "permutations": (Group.from_permutations, ["generators"]),
    "table": (Group.from_table, ["table"]),
}


def group_from_spec(spec: object) -> Group:
    """The group that a recipe describes or names."""
    if isinstance(spec, str):
        return named_group(spec)
    if not isinstance(spec, Mapping):
        raise ValueError(f"The group must be a JSON object or a name, not {show(spec)}.")
    build, keys = _TYPES[choice("The group's type", spec.get("type"), _TYPES)]
    fields("The group", spec, ["type", *keys])
    return build(*(spec[key] for key in keys))
