"""The options of the qtanner decoder."""

import dataclasses
from typing import TypedDict

from ..._util.validation import choice, integer, number

MAX_EFFORT = 32
MAX_SEED = 2**31 - 1


class QTannerKeywords(TypedDict, total=False):
    """The fields of QTannerOptions, as keyword arguments."""

    accurate: bool
    effort: float
    seed: int
    use_mismatch: bool
    use_vertices: bool
    use_correlations: bool
    window: int | None
    stride: int | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class QTannerOptions:
    """The validated options.

    Attributes:
        accurate: Stop at a far lower chance of a wrong answer, and allow more legs.
        effort: Divides that chance, and multiplies the most legs for one shot.
        seed: Changes the random choices.
        use_mismatch: Try the mismatch decoder first, where its answer can be certified.
        use_vertices: Solve each vertex of a Tanner code whole, and not check by check.
        use_correlations: Decode the X and Z sectors together.
        window: The rounds that are decoded at once. None chooses them from the model.
        stride: How many of those are then final. None chooses them too.
    """

    accurate: bool = False
    effort: float = 1.0
    seed: int = 0
    use_mismatch: bool = True
    use_vertices: bool = True
    use_correlations: bool = True
    window: int | None = None
    stride: int | None = None

    def __post_init__(self) -> None:
        number("effort", self.effort, 0, MAX_EFFORT)
        integer("seed", self.seed, 0, MAX_SEED)
        for flag in ("accurate", "use_mismatch", "use_vertices", "use_correlations"):
            choice(flag, getattr(self, flag), [False, True])
        if self.window is not None:
            integer("window", self.window, 1)
        if self.stride is not None:
            integer("stride", self.stride, 1)
        if self.window and self.stride and self.stride > self.window:
            raise ValueError(
                f"stride is {self.stride}, which would skip rounds. "
                f"It must be at most the window, {self.window}."
            )
