"""A detector error model as matrices. Each file builds on those before it:

| File | Holds |
|---|---|
| `limits.py` | The size of a model, counted without unrolling it, and the limits on it |
| `dem.py` | `ErrorModel`, read from Stim, with mechanisms of equal effect merged |
| `tagged.py` | A model checked against the code in its tag |
| `flags.py` | Which detectors are erasure flags |
| `sectors.py` | The split into X and Z detectors |
| `parts.py` | What each mechanism does to one sector, and the `Block` that a decoder searches |
| `rounds.py` | The round of each detector |
| `time_chains.py` | Whether a chain of errors along time can mislead a window |
| `spans.py` | The rounds of each window |
| `windows.py` | The block of each window |
| `folding.py` | A long `repeat` block, shortened to a few windows that stand for the rest |
"""
