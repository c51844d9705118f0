"""Gadgets that measure a product of logical operators by code surgery. See docs/measurements.md.

| File | Holds |
|---|---|
| `operators.py` | Finding light operators that equal a product |
| `graph.py` | The graph on an operator's qubits, and the merged checks that it defines |
| `protection.py` | Which errors flip a logical operator unseen while the graph is attached |
| `expansion.py` | Adding edges until each basis has the code's distance |
| `gate_rules.py` | What makes a round of the merged checks valid |
| `sat.py` | Those rules as a SAT problem |
| `hooks.py` | Finding a few hook errors that fail, where the memory has none |
| `fitting.py` | Fitting the new gates into the memory's round |
| `gadget.py` | `Gadget`, which holds the result |
| `gadget_file.py` | Saving it, and verifying it when it is loaded |
| `search.py` | Taking those steps for several operators, and keeping the best |
"""
