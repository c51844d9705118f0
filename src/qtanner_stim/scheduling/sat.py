"""Moved to gates/sat.py."""

from ..gates.sat import LayerSolver as LayerSolver
