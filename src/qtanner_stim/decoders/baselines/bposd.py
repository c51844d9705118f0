"""BP-OSD from ldpc."""

import dataclasses
import math

from ..._util.types import Bits, Floats, Sparse
from ..._util.validation import check_limit, integer, number
from .common import MinSumKeywords, MinSumOptions, MinSumSettings, Solver, Tuning, as_channel
from .setup_cost import rehearse_setup

_MAX_SWEEP_BYTES = 2_000_000_000
"""OSD-CS allocates (columns − rank)² bytes. Beyond this, OSD-0 is used."""
_MAX_MATRIX_BITS = 10**10
_REMEDY = "Use the decoder ldpc-bplsd or qtanner, or a smaller model."

TUNING = Tuning(
    circuit_level=MinSumSettings(max_iter=100, ms_scaling_factor=0.0, schedule="serial"),
    heavy_checks=MinSumSettings(max_iter=1000, ms_scaling_factor=0.625, schedule="parallel"),
    others=MinSumSettings(max_iter=1000, ms_scaling_factor=0.8, schedule="parallel"),
)


class BpOsdKeywords(MinSumKeywords, total=False):
    """The fields of BpOsdOptions, as keyword arguments."""

    osd_order: int
    max_setup_seconds: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class BpOsdOptions(MinSumOptions):
    """The validated options of SinterBpOsd."""

    osd_order: int = 7
    max_setup_seconds: float = 60

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("osd_order", self.osd_order, 0, 1_000)
        number("max_setup_seconds", self.max_setup_seconds, 0, math.inf)


def bposd_solver(checks: Sparse, priors: Floats, options: BpOsdOptions) -> Solver:
    """ldpc's decoder, unless its constructor, which ignores Ctrl-C, would take too long."""
    num_detectors, num_mechanisms = checks.shape
    size = num_detectors * num_mechanisms
    check_limit("Detectors × mechanisms, for BP-OSD,", size, _MAX_MATRIX_BITS, _REMEDY)
    rank, seconds = rehearse_setup(checks, options.max_setup_seconds)
    if seconds > options.max_setup_seconds:
        raise ValueError(
            f"BP-OSD would take more than {options.max_setup_seconds:g} s to set up on "
            f"{num_detectors:,} detectors and {num_mechanisms:,} error mechanisms. {_REMEDY} "
            "To wait for it, raise max_setup_seconds in SinterBpOsd."
        )

    import ldpc  # Slow to import, and most workers never need it.

    # An order above the number of non-pivot columns corrupts ldpc's heap.
    non_pivots = num_mechanisms - rank
    osd_order = min(options.osd_order, non_pivots) if non_pivots**2 <= _MAX_SWEEP_BYTES else 0
    decoder = ldpc.BpOsdDecoder(
        checks,
        osd_method="osd_cs" if osd_order else "osd_0",
        osd_order=int(osd_order),
        **options.ldpc_arguments(TUNING.settings_for(checks), priors),
    )

    def solve(events: Bits, priors: Floats | None) -> Bits:
        if priors is not None:
            decoder.update_channel_probs(as_channel(priors))
        error: Bits = decoder.decode(events)
        return error

    return Solver(solve, int(osd_order))
