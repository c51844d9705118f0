"""The log in which the kernels record what they do, when a trace is asked for. Compiled.

A log has two columns, an event and its value. Row 0 holds the number of events. A log with no rows
records nothing.
"""

from ..._numba.jit import Integer, inline
from ..._util.types import Int64s

GUESSING = 0
"""A vertex starts its local guess."""
GUESSED = 1
"""A qubit of that guess."""
PROCEDURE = 2
"""One of the three procedures starts."""
MOVING = 3
"""A vertex starts a move."""
IN_CODEWORD = 4
"""A qubit of that move's codeword."""
CORRECTED = 5
"""A qubit of the correction flips."""
CHECKPOINT = 6
"""This is the state to go back to, if the mismatch never reaches zero."""
OTHER_CLASS = 7
"""The best guess is that of the vertices which do not own the qubits."""

SEQUENTIAL, FIRST_PARALLEL, SECOND_PARALLEL = range(3)
"""The values of PROCEDURE."""


@inline
def record(log: Int64s, event: int, value: Integer) -> None:
    """Add an event. One that does not fit is still counted, which tells the size that is needed."""
    if len(log):
        log[0, 0] += 1
        row = log[0, 0]
        if row < len(log):
            log[row, 0] = event
            log[row, 1] = value
