"""Turning a plain CSS code into a Tanner code with the same matrices."""

from ..codes.css import CSSCode
from ..codes.explicit import verified_complex
from ..codes.tanner import QuantumTannerCode, code_on_complex


def with_tanner_structure(plain: CSSCode, *, thorough: bool) -> QuantumTannerCode | None:
    """The same matrices as a Tanner code, if a structure is found and verified.

    A circuit holds its code's structure, or the lack of one. So what the standard search finds,
    and what it misses, is fixed by released circuits. Improvements go into the thorough one.
    """
    from .layouts import candidate_layouts  # Imports the SAT solver, which recipes never need.

    for x, z in candidate_layouts(plain.hx, plain.hz, thorough=thorough):
        try:
            verified = verified_complex(plain.hx, plain.hz, x, z)
        except ValueError:
            continue  # A candidate is only a guess, so try the next.
        return code_on_complex(verified, plain.name)
    return None


def require_tanner_structure(plain: CSSCode) -> QuantumTannerCode:
    """As `with_tanner_structure`, but with an error if none is found."""
    code = with_tanner_structure(plain, thorough=True)
    if code is None:
        raise ValueError(
            "No quantum Tanner structure was found in these matrices. CSSCode(hx, hz) takes "
            "any CSS pair, and gets circuits and the qtanner and ldpc-bposd decoders."
        )
    return code
