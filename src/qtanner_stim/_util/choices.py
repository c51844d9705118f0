"""Names that both the library and `--help` list. This module imports nothing, so it is free."""

NOISE_MODELS = ("flip", "depolarize", "phenomenological", "uniform", "si1000")
GATES = ("cx", "cz")
MEMORY_BASES = ("x", "z", "both")
DETECTOR_SETS = ("all", "basis")
SCHEDULES = ("shortest", "safest", "tuned", "sequential")
SCHEDULE_GOALS = ("shortest", "safest", "tuned")
MATRIX_FORMATS = ("mtx", "alist", "npz", "npy", "txt", "csv")
CODE_FORMATS = ("recipe", "challenge", *MATRIX_FORMATS)
SHOT_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
TANNER_SEARCHES = ("standard", "thorough", "skip")
LOCAL_CODE_FAMILIES = {
    "repetition": ["n"],
    "parity": ["n"],
    "hamming": ["r"],
    "extended_hamming": ["r"],
    "shortened_hamming": ["n"],
    "random": ["n", "k", "seed"],
}
"""The constructors of LocalCode that a recipe or a flag can name, and their parameters."""
