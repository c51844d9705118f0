"""How a circuit carries its code to a decoder. This module writes it and reads it.

The tag sits on an OBSERVABLE_INCLUDE with no targets, because such tags reach the detector error
model. Each detector has the coordinates (check, type, round, 0), with type 0 for X and 1 for Z.
The detector on an erasure flag has (qubit, 2, round, 0). A logical program's own detectors have the
type 3, and those on a constant or on one data qubit the type 4.
"""

import base64
import json
import re
import zlib
from typing import NamedTuple

import numpy as np
import stim

from .._util.choices import MEMORY_BASES
from .._util.types import Basis, Ints
from .._util.validation import check_version, choice, fields, integer
from ..codes.css import CSSCode
from ..codes.measured import BASES, MeasuredCode
from ..formats.recipe import bare_recipe, from_recipe, parse_json
from ..formats.stored_schedules import PRODUCT_KEYS, product_keys, read_products

PREFIX = "qtanner-stim"
VERSION = 3
"""Version 2 added the products that are measured, and 3 the first detectors of redundant checks."""
FLAG_TYPE = 2
LOGICAL_TYPE = 3
OTHER_TYPE = 4


class Annotation(NamedTuple):
    """What a tagged model says of itself.

    Attributes:
        code: The code, with the checks that the circuit measures.
        observables: For each protected basis, the indices of its logical operators.
        detectors: For each type of check, the indices of all its detectors.
        grids: Those of the rounds in which every check has one, by [round, check]. Where the
            preparation leaves a type random, only its redundant checks have one in round 0.
    """

    code: CSSCode
    observables: dict[Basis, range]
    detectors: dict[Basis, Ints]
    grids: dict[Basis, Ints]


def tag_instruction(code: CSSCode, basis: str) -> str:
    """The line of a circuit that carries its code."""
    if isinstance(code, MeasuredCode):
        keys = {"code": bare_recipe(code.code), **product_keys(code.products)}
    else:
        keys = {"code": bare_recipe(code)}
    payload = {"basis": basis, "k": code.k, **keys}
    # Uncompressed, since zlib builds differ in their output.
    data = json.dumps(payload, separators=(",", ":")).encode()
    body = base64.urlsafe_b64encode(data).decode()
    return f"OBSERVABLE_INCLUDE[{PREFIX}:v{VERSION}:{zlib.crc32(data):08x}:{body}](0)"


NEXT_ROUND = "SHIFT_COORDS(0, 0, 1)"


def tag_conflict_error(cause: str) -> ValueError:
    """The error for a circuit that contradicts its tag."""
    return ValueError(
        f"The circuit no longer matches its {PREFIX} tag: {cause}. Generate it again, or delete "
        "the tagged OBSERVABLE_INCLUDE line to decode it as a generic circuit."
    )


def read_annotation(dem: stim.DetectorErrorModel, tags: set[str]) -> Annotation | None:
    """The annotation of a model whose observables have these tags, or None if it has none."""
    ours = [tag for tag in tags if tag.startswith(PREFIX)]
    if not ours:
        return None
    if len(ours) > 1:
        raise tag_conflict_error("it has two different tags")
    code, basis, k = _parse(ours[0])
    protected = [b for b in BASES if basis in (b, "both")]
    if dem.num_observables != k * len(protected):
        raise tag_conflict_error(
            f"it has {dem.num_observables} observables, not {k * len(protected)}"
        )
    detectors, grids = _detectors(dem, code, protected)
    for needed in protected:
        if needed not in grids and code.checks(needed).shape[0]:
            raise tag_conflict_error(f"it has no detectors on the {needed.upper()} checks")
    observables = {b: range(i * k, (i + 1) * k) for i, b in enumerate(protected)}
    return Annotation(code, observables, detectors, grids)


def tagged_k(tag: str) -> int:
    """The number of logical qubits in a tag."""
    return _parse(tag)[2]


def _parse(tag: str) -> tuple[CSSCode, str, int]:
    """The code, the memory's basis and k, from a tag."""
    version = re.match(rf"{PREFIX}:v([0-9]{{1,9}}):", tag)
    if version:
        check_version("The circuit's tag", int(version[1]), VERSION)
    try:
        parts = re.fullmatch(rf"{PREFIX}:v[123]:([0-9a-f]{{8}}):([A-Za-z0-9_=-]*)", tag)
        if parts is None:
            raise ValueError("It does not have the form of one.")
        checksum, body = parts.groups()
        data = base64.urlsafe_b64decode(body)
        # Decoding ignores some changes to the last characters, so encode it again to see them.
        is_canonical = base64.urlsafe_b64encode(data).decode() == body
        if zlib.crc32(data) != int(checksum, 16) or not is_canonical:
            raise ValueError("Its checksum is wrong.")
        optional = list(PRODUCT_KEYS.values())
        payload = fields("It", parse_json(data.decode()), ["basis", "k", "code"], optional)
        basis = choice("basis", payload["basis"], MEMORY_BASES)
        code = from_recipe(payload["code"])
        if any(key in payload for key in optional):
            fields("It", payload, ["basis", "k", "code", *optional])
            counts = {each: code.checks(each).shape[0] for each in BASES}
            code = MeasuredCode(code, read_products(payload, counts))
        return code, basis, integer("k", payload["k"], 1)
    except ValueError as error:
        raise ValueError(
            f"The circuit's {PREFIX} tag is damaged, so generate the circuit again. {error}"
        ) from None


def _detectors(
    dem: stim.DetectorErrorModel, code: CSSCode, protected: list[Basis]
) -> tuple[dict[Basis, Ints], dict[Basis, Ints]]:
    """The detectors of each type, and their full rounds, read from their coordinates."""
    listed = dem.get_detector_coordinates()
    if any(len(place) < 3 for place in listed.values()):
        raise tag_conflict_error("a detector lacks the coordinates (check, type, round)")
    coordinates = np.array([listed[detector][:3] for detector in range(len(listed))])
    check, check_type, time = coordinates.reshape(-1, 3).T
    if not np.isin(check_type, (0, 1, FLAG_TYPE)).all():
        raise tag_conflict_error("a detector's second coordinate is not 0, 1 or 2")
    by_type = {basis: np.flatnonzero(check_type == kind) for kind, basis in enumerate(BASES)}
    grids = {}
    for basis, detectors in by_type.items():
        num_checks = code.checks(basis).shape[0]
        is_first = time[detectors] == time.min(initial=np.inf)
        if basis not in protected and is_first.sum() < num_checks:
            detectors = detectors[~is_first]
        if len(detectors) == 0:
            continue
        detectors = detectors[np.lexsort((check[detectors], time[detectors]))]
        rounds = len(detectors) // max(num_checks, 1)
        elapsed = time[detectors] - time[detectors[0]]
        every_check = np.array_equal(check[detectors], np.tile(np.arange(num_checks), rounds))
        every_round = np.array_equal(elapsed, np.repeat(np.arange(rounds), num_checks))
        if not (every_check and every_round):
            raise tag_conflict_error(
                f"it needs one detector per {basis.upper()} check in each round"
            )
        grids[basis] = detectors.reshape(rounds, num_checks)
    return by_type, grids
