"""Stim circuits for a code and a `Schedule`. Each file builds on those before it:

| File | Holds |
|---|---|
| `noise.py` | `Noise`, which describes a machine, and the named models that are values of it |
| `annotation.py` | The tag that carries a code to its decoder, and the detectors' coordinates |
| `metadata.py` | What tells circuits apart in file names and results |
| `writer.py` | Lines of Stim: operations, noise channels, erasure flags, the measurement record |
| `rounds.py` | The checks and gates of one round |
| `blocks.py` | Where the copies of a code lie among the qubits |
| `direct.py` | Rounds without gates, for code-capacity and phenomenological noise |
| `layers.py` | One layer of a machine with gates, and its noise |
| `timeline.py` | The layer of each operation, with or without overlap |
| `values.py` | What is known of the checks' values |
| `tracker.py` | Logical steps on blocks, with their detectors and Pauli frames |
| `merge.py` | The step that measures products, with gadgets from `surgery/` |
| `memory.py`, `measurement.py` | Two short programs on the tracker |
| `steps.py`, `program_text.py`, `program.py` | A user's program: its steps, its reader, its run |
"""
