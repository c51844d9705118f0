"""Everything that can be tuned in a search. `presets.py` has the values."""

from ..._util.types import Floats
from .structs import Struct


class Settings(Struct):
    """How BP and OSD run on one kind of noise, and when they stop."""

    scaling: float
    """The factor on messages from detectors, as in normalised min-sum."""
    lowest_gamma: float
    highest_gamma: float
    """The range from which each leg draws its memory strengths."""
    iterations: int
    """The length of a leg."""
    legs: int
    """The most legs in a chain."""
    jitter: float
    """A later chain's first leg shifts each prior at random, by up to this share of a typical one.
    So it does not fall into the first chain's trap, and its agreement means more."""
    penalty: float
    """A later chain adds this share of a typical prior to each part that it has once chosen. So it
    moves on from a wrong guess, as in a tabu search."""
    typical_prior: int
    """A typical part's prior, in the unit of min-sum's one-byte beliefs. It sets that unit. A
    smaller value leaves more room before posteriors saturate."""
    max_message: int
    """The largest magnitude of a message, in that unit."""

    quick_candidates: int
    """The columns of the quick OSD, for each part that BP chose. A first chain that converges gets
    that one first. With 0, its solution is taken as it is."""
    converged_candidates: int
    candidates: int
    """The same for the full OSD, after a chain that converged and after one that did not. With 0
    there is none, as in a prepass."""
    rivals: int
    """The most solutions of other logical classes that each OSD works out."""

    threshold: float
    """A shot is done once the chance of a search error is at most this. `stopping.is_sure`
    relaxes it as chains add up."""
    tie_share: float
    """The share of the gap's weight that is due to near ties, and so earns no more chains."""
    max_chains: int
    """The most chains for one shot."""
    weights: Floats
    """The weight of each of `stopping.FEATURES` in the log-odds of a search error."""
