"""The search for `--schedule tuned`: which checks to measure, and in what order.

| Step | File |
|---|---|
| All of the steps below, and their budgets | `search.py` |
| Find the symmetry of a Tanner code that came as matrices | `symmetry.py` |
| List the light stabilisers, and the redundant checks | `light_checks.py` |
| Anneal a basis that spreads the gates evenly over the qubits | `balance.py`, `candidates.py` |
| Anneal the order of the gates for the least depth | `ordering.py`, `depth.py` |
| Or build it from the product structure of the local codes | `product_order.py` |
| Anneal it again, for the least risk from hooks | `scheduling/safest/annealer.py` |
| Decode the last few candidates, and keep the best | `trial.py` |

`metropolis.py` has the random numbers of both annealers.
"""
