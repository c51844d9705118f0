"""What tells circuits apart, in sinter's results and in the names of files."""

from typing import Unpack

from .._util.files import safe_name
from .._util.types import Json
from ..codes.css import CSSCode
from ..surgery.gadget import Gadget
from .memory import default_rounds
from .noise import CIRCUIT_LEVEL, UNBIASED, NoiseOptions

_MAX_PRODUCT_LENGTH = 24
_SHOWN_IF_CHANGED = {
    "erasure": 0,
    "bias": UNBIASED,
    "gate": "cx",
    "gate_scale": 1,
    "measure_scale": 1,
    "reset_scale": 1,
}
"""Options and their defaults. Without them a file keeps the name that earlier releases gave it."""


def circuit_metadata(
    code: CSSCode,
    *,
    noise: str,
    p: float,
    rounds: int | None,
    basis: str,
    detectors: str,
    schedule: str,
    name: str | None = None,
    **options: Unpack[NoiseOptions],
) -> dict[str, Json]:
    """What tells a circuit from others, in values that survive a file name.

    A `name` replaces the code's own, and may have letters of any script.
    """
    label = safe_name(code.name or "code") if name is None else safe_name(name, ascii_only=False)
    metadata: dict[str, Json] = {
        "code": _kept_as_text(label),
        "n": code.n,
        "k": code.k,
        "noise": noise,
        "p": p,
        "rounds": rounds or default_rounds(noise),
        "basis": basis,
        "detectors": detectors,
    }
    if noise in CIRCUIT_LEVEL:
        metadata["idle"] = options.get("idle_scale", 1.0)
        metadata["schedule"] = schedule
    for key, default in _SHOWN_IF_CHANGED.items():
        if options.get(key, default) != default:
            metadata[key] = options.get(key)
    return metadata


def measurement_metadata(code: CSSCode, gadget: Gadget, merged_rounds: int) -> dict[str, Json]:
    """What a logical measurement adds to `circuit_metadata`."""
    product = str(gadget.product(code)).replace("*", "")  # Windows allows no * in a file name.
    if len(product) > _MAX_PRODUCT_LENGTH:  # The checksum still tells such products apart.
        product = product[: product.rindex(product[0], 0, _MAX_PRODUCT_LENGTH)] + "etc"
    return {
        "measure": product,
        "blocks": gadget.blocks,
        "merged": merged_rounds,
        "gadget": gadget.checksum,
    }


def _kept_as_text(label: str) -> str:
    """sinter reads whatever `float` accepts as a number, such as 288_26_8, 1e3 and nan."""
    try:
        float(label)
    except ValueError:
        return label
    return f"code_{label}"


def circuit_file_name(metadata: dict[str, Json]) -> str:
    """A name that sinter's `--metadata_func auto` reads back as this metadata."""
    return ",".join(f"{key}={value}" for key, value in metadata.items()) + ".stim"
