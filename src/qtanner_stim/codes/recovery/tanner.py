"""Finding and verifying the square complex of a plain CSS code."""

from ..css import CSSCode
from ..explicit import VerifiedComplex, verified_complex


def recover_complex(plain: CSSCode, *, thorough: bool) -> VerifiedComplex | None:
    """A complex whose Tanner code has the same matrices, if one is found."""
    from .layouts import candidate_layouts  # Imports the SAT solver, which recipes never need.

    for x, z in candidate_layouts(plain.hx, plain.hz, thorough=thorough):
        try:
            return verified_complex(plain.hx, plain.hz, x, z)
        except ValueError:
            continue  # A candidate is only a guess, so try the next.
    return None


def require_complex(plain: CSSCode) -> VerifiedComplex:
    """As a thorough `recover_complex`, but with an error if none is found."""
    found = recover_complex(plain, thorough=True)
    if found is None:
        raise ValueError(
            "No quantum Tanner structure was found in these matrices. CSSCode(hx, hz) takes "
            "any CSS pair, and gets circuits and the qtanner and ldpc-bposd decoders."
        )
    return found
