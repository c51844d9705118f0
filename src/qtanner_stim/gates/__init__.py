"""The two-qubit gates of a round, and the rules that they obey. The search is in `scheduling/`.

rules.py       what makes a round valid
timing.py      the best times for a given order of the gates, with or without overlap
orbits.py      which gates can share a layer, by the code's symmetry
check_sets.py  the same for a round that measures products of the code's checks
colouring.py   the `sequential` round: X checks, then Z checks, each by an edge colouring
hooks.py       the ancilla faults that spread to several qubits
"""
