"""How kernels are compiled (`jit.py`) and kept on disk (`kernel_cache.py`)."""
