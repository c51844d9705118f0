"""Gadgets that measure a logical operator by code surgery. See docs/measurements.md.

The comments speak of an X operator. For a Z operator, exchange X and Z throughout.

| File | Holds |
|---|---|
| `operators.py` | Reading a product such as X0*X3, and finding light operators that equal it |
| `graph.py` | The graph on an operator's qubits, and the merged code that it defines |
| `expansion.py` | Adding edges until the merged code has the code's distance |
| `hooks.py` | Finding a few hook errors that fail, where the memory has none |
| `layers.py` | Fitting the new gates into the memory's round |
| `gadget.py` | `Gadget`, which holds the result, and its file |
| `search.py` | `find_gadget`, which takes those steps for several operators and keeps the best |
"""
