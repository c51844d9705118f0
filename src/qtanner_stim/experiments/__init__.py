"""The public functions that make circuits. They check their arguments, and turn names into objects.

| File | Holds |
|---|---|
| `memory.py` | `memory_circuit` |
| `measurement.py` | `measurement_circuit` and `find_gadget` |
| `programs.py` | `logical_circuit` |
"""
