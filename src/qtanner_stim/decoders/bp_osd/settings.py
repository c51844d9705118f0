"""Everything that can be tuned in a search. `presets.py` has the values."""

from ..._numba.structs import Struct
from ..._util.types import Floats


class Settings(Struct):
    """How BP and OSD run on one kind of noise, and when they stop."""

    first_iterations: int
    iterations: int
    """The most iterations in a chain's first leg, and in each later one."""
    legs_per_chain: int
    """After this many, BP starts again from the priors."""
    max_legs: int
    """The most legs for one shot."""
    jitter: float
    """Every leg but a shot's first shifts each prior at random, by up to about this many bits."""
    penalty: float
    """On groups, it also takes up to this many bits from a likely part, to move on from a guess."""
    memory: float
    """On vertices, it mixes up to about this share of each part's posterior into its prior."""
    scaling: float
    """The factor on the messages of vertices, which overshoot on short cycles."""
    tabu: float
    """A chain after one that has settled adds up to this many nats to the answer's parts."""
    seed: int

    first_width: int
    later_width: int
    """The columns of OSD for each part that BP chose: after a shot's first leg, and later."""
    width_per_unmatched: int
    """Its further columns for each detector that BP left unmatched, and twice these later."""
    max_width: int
    """The most columns for each part."""
    least_width: int
    """The parts with the highest priors make up the candidates to this number."""
    rivals: int
    """The most solutions of other logical classes that each OSD works out."""
    is_prepass: bool
    """Whether to do without OSD. Shots that BP alone leaves in doubt go on to another search."""

    threshold: float
    """A shot is done once the chance that more legs would mend it is at most this, for each leg."""
    caution: float
    """For a confidence, the search goes on until that chance is smaller by this factor."""
    stopping_weights: Floats
    failure_weights: Floats
    """The weight of each of `stopping.FEATURES` in the log-odds of that, and of a failure."""
