"""The search for the schedule that fails least. It uses integers alone, so it repeats anywhere.

search.py     the entry point: anneal from a few starts, then for longer from the best
annealer.py   one epoch: find a round's weak points, then anneal them away
logicals.py   finding light logical operators, by information sets
pool.py       those found so far that the round makes likeliest
savings.py    how much cheaper its hooks make each of them
costs.py      risks as integer costs
annealing.py  the Metropolis loop, against a fixed pool
moves.py      its steps from one valid round to another
graph.py      the gates as index arrays
"""
