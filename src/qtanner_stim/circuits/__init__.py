"""Stim circuits for a code. Each file builds on those before it:

| File | Holds |
|---|---|
| `noise.py` | `Noise`, which describes a machine, and the named models that are values of it |
| `annotation.py` | The tag that carries a code to its decoder, and the detectors' coordinates |
| `writer.py` | Lines of Stim: operations, noise channels, erasure flags, the measurement record |
| `rounds.py` | The operations of one round, with ancillas and gates or without |
| `experiment.py` | Rounds in sequence, with their detectors and observables |
| `memory.py` | `memory_circuit` |
| `measurement.py` | `measurement_circuit`, which attaches a gadget from `surgery/` |
| `metadata.py` | What tells circuits apart in file names and results |
"""
