"""Moved to gates/colouring.py."""

from ..gates.colouring import sequential_depth as sequential_depth
