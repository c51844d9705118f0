"""Moved to gates/check_sets.py."""

from ..gates.check_sets import measured_code as measured_code
