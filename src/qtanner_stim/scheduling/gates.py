"""Moved to gates/rules.py."""

from ..codes.schedule import Schedule as Schedule
from ..gates.rules import Constraints as Constraints
from ..gates.rules import GateOrbits as GateOrbits
from ..gates.rules import depth_lower_bound as depth_lower_bound
from ..gates.rules import verify as verify
