"""Lowering the risk that a round's hooks pose, by annealing against light logical operators.

annealer.py   the epochs: find a round's weak points, then anneal them away
logicals.py   finding light logical operators, by information sets
pool.py       those found so far that the round makes likeliest
savings.py    how much cheaper its hooks make each of them
costs.py      risks as integer costs
annealing.py  the Metropolis loop, against a fixed pool
moves.py      its steps from one valid round to another
"""
