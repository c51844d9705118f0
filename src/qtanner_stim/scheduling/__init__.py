"""The order of the two-qubit gates in a round. docs/circuits.md describes the choices.

schedule.py    the entry point: `find_schedule`, and what each name of a schedule means
gates.py       `Schedule`, and what makes a round valid
orbits.py      which gates can share a layer, by the code's symmetry
check_sets.py  the same for a round that measures products of the code's checks
colouring.py   `sequential`: X checks, then Z checks, each by an edge colouring
search.py      `shortest`: the least depth, and then the least harmful hooks
sat.py         the rules of a round as a SAT problem, for that search
hooks.py       ranking its rounds by their hook errors
safest/        `safest`: annealing a round against light logical operators

`tuned` decodes its candidates, so it is in the later layer `tuning/`.
"""
