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
    are_equal,
    by_first_appearance,
    measured_code,
    multiply_kinds,
    own_checks,
    verify_round,
)
from ..gates.orbits import gate_orbits
from ..gates.rules import GateOrbits, single_gates, verify
from .json_arrays import checks_from_supports, integer_array

PRODUCT_KEYS: dict[Basis, str] = {"x": "x_products", "z": "z_products"}
_MAX_LAYER = 2**31 - 1


def schedule_keys(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    """A layer per orbit if the schedule has the code's symmetry, and otherwise one per gate."""
    if measured_code(code, schedule) is not code:
        raise ValueError("This schedule measures other checks. Give it as tuned_schedule.")
    orbits = gate_orbits(code)
    schedule = verify(code.hx, code.hz, orbits, schedule)
    if orbits is not None and orbits.homogeneous:
        layers = orbits.contract(schedule)
        if layers is not None:
            return {"per": "orbit", **_timing_keys(layers, schedule)}
    layers = np.append(schedule.x_layers, schedule.z_layers)
    return {"per": "gate", **_timing_keys(layers, schedule)}


def read_schedule(code: CSSCode, value: object) -> Schedule:
    """The verified schedule, on the code's own checks, that these keys describe."""
    spec = fields("The schedule", value, ["per", "layers"], ["period"])
    orbits = gate_orbits(code)
    units = {"gate": single_gates(code.hx, code.hz)}
    if orbits is not None and orbits.homogeneous:
        units["orbit"] = orbits
    unit = units[choice("The schedule's per", spec["per"], units)]
    schedule = unit.expand(_read_layers(spec["layers"], unit), spec.get("period"))
    return verify(code.hx, code.hz, orbits, schedule)


def tuned_keys(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    """As `schedule_keys`, with the products that are measured if they are not the code's checks."""
    measured = measured_code(code, schedule)
    if not isinstance(measured, MeasuredCode):
        return schedule_keys(code, schedule)
    symmetric = _as_products_of_kinds(measured)
    schedule = verify_round(code, schedule, None if symmetric is None else symmetric[1].orbits)
    if symmetric is not None:
        factors, checks = symmetric
        layers = checks.orbits.contract(schedule)
        if layers is not None:
            return {"per": "orbit", **product_keys(factors), **_timing_keys(layers, schedule)}
    layers = np.append(schedule.x_layers, schedule.z_layers)
    return {"per": "gate", **product_keys(measured.products), **_timing_keys(layers, schedule)}


def read_tuned(code: CSSCode, value: object) -> Schedule:
    """The verified schedule that `tuned_keys` describe."""
    if isinstance(value, Mapping) and not value.keys() & PRODUCT_KEYS.values():
        return read_schedule(code, value)
    spec = fields("The schedule", value, ["per", *PRODUCT_KEYS.values(), "layers"], ["period"])
    own = own_checks(code)
    units = ["gate", "orbit"] if own.orbits.homogeneous else ["gate"]
    if choice("The schedule's per", spec["per"], units) == "orbit":
        factors = read_products(spec, {basis: len(own.first_checks(basis)) for basis in BASES})
        checks = multiply_kinds(own, factors)
    else:
        counts = {basis: code.checks(basis).shape[0] for basis in BASES}
        measured = MeasuredCode(code, read_products(spec, counts))
        checks = CheckSet(measured, single_gates(measured.hx, measured.hz))
    schedule = checks.schedule(_read_layers(spec["layers"], checks.orbits), spec.get("period"))
    return verify_round(code, schedule, checks.orbits)


def product_keys(products: Mapping[Basis, Sparse]) -> dict[str, Json]:
    """The factors of each product, as lists."""
    return {key: gf2.supports(products[basis]) for basis, key in PRODUCT_KEYS.items()}


def read_products(spec: Mapping[str, Json], counts: Mapping[Basis, int]) -> dict[Basis, Sparse]:
    """The inverse of `product_keys`. `counts` has the number of factors to choose from."""
    return {
        basis: checks_from_supports(key, spec[key], counts[basis], "factor")
        for basis, key in PRODUCT_KEYS.items()
    }


def _as_products_of_kinds(measured: MeasuredCode) -> tuple[dict[Basis, Sparse], CheckSet] | None:
    """Factors that `multiply_kinds` turns into these checks, and its result. Or None."""
    own = own_checks(measured.code)
    if not own.orbits.homogeneous:
        return None
    factors = {}
    for basis, products in measured.products.items():
        kinds = own.kinds(basis)
        shape = (products.shape[0], len(own.first_checks(basis)))
        by_kind = gf2.from_entries(gf2.entry_rows(products), kinds[products.indices], shape)
        labels = by_first_appearance(gf2.row_fingerprints(by_kind).view(np.int64))
        factors[basis] = by_kind[np.unique(labels, return_index=True)[1]]
    try:
        checks = multiply_kinds(own, factors)
    except ValueError:
        return None
    for basis, products in measured.products.items():
        if not are_equal(checks.measured.products[basis], products):
            return None
    return factors, checks


def _timing_keys(layers: Ints, schedule: Schedule) -> dict[str, Json]:
    period = {} if schedule.period is None else {"period": schedule.period}
    return {**period, "layers": layers.tolist()}


def _read_layers(value: object, orbits: GateOrbits) -> Ints:
    layers = integer_array("A layer of the schedule", value, ndim=1, low=0, high=_MAX_LAYER)
    if len(layers) != orbits.size:
        raise ValueError(
            f"The schedule lists {len(layers)} layers, but this code needs {orbits.size}. "
            "Remove it, or find a new one with `qtanner-stim schedule`."
        )
    return layers
