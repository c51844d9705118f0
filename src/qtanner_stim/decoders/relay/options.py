"""The options of the qtanner decoder."""

import dataclasses

from ..._validation import choice, integer, number


@dataclasses.dataclass(frozen=True, kw_only=True)
class QTannerOptions:
    """See QTannerDecoder."""

    accurate: bool = False
    effort: float = 1.0
    seed: int = 0
    use_mismatch: bool = True
    use_vertices: bool = True
    use_correlations: bool = True

    def __post_init__(self) -> None:
        number("effort", self.effort, 0, 32)
        integer("seed", self.seed, 0, 2**31 - 1)
        for flag in ("accurate", "use_mismatch", "use_vertices", "use_correlations"):
            choice(flag, getattr(self, flag), [False, True])
