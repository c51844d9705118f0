"""The keys of a recipe that hold a schedule. docs/formats.md defines them."""

from collections.abc import Mapping

import numpy as np

from .._util.types import Basis, Ints, Json, Sparse
from .._util.validation import choice, fields
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.measured import BASES, MeasuredCode
from ..codes.schedule import Schedule
from ..gates.check_sets import (
    CheckSet,
    as_products_of_kinds,
    measured_code,
    multiply_kinds,
    own_checks,
    verify_round,
)
from ..gates.rules import GateOrbits, single_gates
from .json_arrays import checks_from_supports, integer_array

PRODUCT_KEYS: dict[Basis, str] = {"x": "x_products", "z": "z_products"}
_MAX_LAYER = 2**31 - 1


def schedule_keys(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    """The keys of a round that measures the code's own checks, and does not overlap."""
    keys = tuned_keys(code, schedule)
    if keys.keys() != {"per", "layers"}:
        raise ValueError(
            "This schedule overlaps, or measures other checks. Give it as tuned_schedule."
        )
    return keys


def read_schedule(code: CSSCode, value: object) -> Schedule:
    """The verified schedule that `schedule_keys` describe."""
    return read_tuned(code, fields("The schedule", value, ["per", "layers"]))


def tuned_keys(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    """A layer per orbit if the round has the code's symmetry, and otherwise one per gate."""
    measured = measured_code(code, schedule)
    if isinstance(measured, MeasuredCode):
        products, checks = as_products_of_kinds(measured) or (measured.products, None)
    else:
        products, checks = None, own_checks(code)
        checks = checks if checks.orbits.homogeneous else None
    schedule = verify_round(code, schedule, None if checks is None else checks.orbits)
    layers = None if checks is None else checks.orbits.contract(schedule)
    keys: dict[str, Json] = {"per": "orbit"}
    if layers is None:
        keys = {"per": "gate"}
        layers = np.append(schedule.x_layers, schedule.z_layers)
        products = measured.products if isinstance(measured, MeasuredCode) else None
    if products is not None:
        keys |= product_keys(products)
    if schedule.period is not None:
        keys["period"] = schedule.period
    return keys | {"layers": layers.tolist()}


def read_tuned(code: CSSCode, value: object) -> Schedule:
    """The verified schedule that `tuned_keys` describe."""
    has_products = isinstance(value, Mapping) and bool(value.keys() & PRODUCT_KEYS.values())
    required = ["per", "layers", *(PRODUCT_KEYS.values() if has_products else [])]
    spec = fields("The schedule", value, required, ["period"])
    checks = own_checks(code)
    units = ["gate", "orbit"] if checks.orbits.homogeneous else ["gate"]
    if choice("The schedule's per", spec["per"], units) == "gate":
        measured = checks.measured
        if has_products:
            counts = {basis: code.checks(basis).shape[0] for basis in BASES}
            measured = MeasuredCode(code, read_products(spec, counts))
        checks = CheckSet(measured, single_gates(measured.hx, measured.hz))
    elif has_products:
        counts = {basis: len(checks.first_checks(basis)) for basis in BASES}
        checks = multiply_kinds(checks, read_products(spec, counts))
    schedule = checks.schedule(_read_layers(spec["layers"], checks.orbits), spec.get("period"))
    return verify_round(code, schedule, checks.orbits if checks.orbits.homogeneous else None)


def product_keys(products: Mapping[Basis, Sparse]) -> dict[str, Json]:
    """The factors of each product, as lists."""
    return {key: gf2.supports(products[basis]) for basis, key in PRODUCT_KEYS.items()}


def read_products(spec: Mapping[str, Json], counts: Mapping[Basis, int]) -> dict[Basis, Sparse]:
    """The inverse of `product_keys`. `counts` has the number of factors to choose from."""
    return {
        basis: checks_from_supports(key, spec[key], counts[basis], "factor")
        for basis, key in PRODUCT_KEYS.items()
    }


def _read_layers(value: object, orbits: GateOrbits) -> Ints:
    layers = integer_array("A layer of the schedule", value, ndim=1, low=0, high=_MAX_LAYER)
    if len(layers) != orbits.size:
        raise ValueError(
            f"The schedule lists {len(layers)} layers, but this code needs {orbits.size}. "
            "Remove it, or find a new one with `qtanner-stim schedule`."
        )
    return layers
