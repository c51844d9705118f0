"""Finding the Tanner structure of a code that comes as bare matrices.

tanner.py     the entry point: find a square complex, and verify it
screening.py  quick tests that rule one out
covers.py     the qubits of each vertex, from the densest sets of checks
annealing.py  the same by annealing, where those sets mislead
layouts.py    the rows and columns of each vertex
"""
