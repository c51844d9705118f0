"""The search for quantum Tanner codes. docs/search.md describes it.

run.py         the entry point, which runs steps until a limit
space.py       the groups and local codes to search
state.py       the fixed sequence of steps, and how far along it is
state_file.py  that state as a file
steps.py       the two kinds of step: explore, and confirm a bound
sides.py       good generating sets, and the pairs worth trying
family.py      all codes on one group and pair of local codes
kernels.py     a candidate's checks, k and light logical operators
finds.py       the best trade-offs of n, k and d so far
winners.py     those as codes with checked witnesses
report.py      their table, CSV and plot
"""
