"""The search for quantum Tanner codes and lifted products. docs/search.md describes it.

run.py             the entry point, which runs steps until a limit
space.py           the groups, local codes or protographs to search
state.py           the fixed sequence of steps, and how far along it is
state_file.py      that state as a file
steps.py           the two kinds of step: explore, and confirm a bound
sides.py           good halves of a candidate, and the pairs of them worth trying
family.py          all codes of one construction on one group
tanner_family.py   the Tanner codes
product_family.py  the lifted products
kernels.py         a candidate's checks, k and light logical operators
finds.py           the best trade-offs of n, k and d so far
winners.py         those as codes with checked witnesses
report.py          their table, CSV and plot
"""
