"""The search for a round: checks, period, hooks, trial. docs/circuits.md describes it.

schedule.py       the entry points: `find_schedule`, and what each name means
cache.py          the results of earlier searches, on disk
pipeline.py       the four stages, and which of them each goal runs

1. Choose the checks
checks.py         the bases of the checks that are worth ordering
symmetry.py       gates that can share a layer, in a code that came without its group
light_checks.py   the light stabilisers, and the redundant checks
balance.py        annealing a basis that spreads the gates evenly over the qubits

2. Find the least period
period.py         valid rounds of ever fewer layers
ordering.py       annealing the order of the gates, with the rules as penalties
product_order.py  a round built from the product structure of a Tanner code's local codes

3. Lower the risk from hooks
hooks/            annealing a valid round against light logical operators

4. Decode the last few candidates
trial.py          a race between them

graph.py          the gates as index arrays, for stages 2 and 3
metropolis.py     what the three annealers share
"""
