"""The exact types that the decoders' kernels are compiled for."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Int16s: TypeAlias = NDArray[np.int16]
UInt8s: TypeAlias = NDArray[np.uint8]
UInt16s: TypeAlias = NDArray[np.uint16]
Float32s: TypeAlias = NDArray[np.float32]
UInt32s: TypeAlias = NDArray[np.uint32]
"""Kernels index with unsigned integers, which spares Numba's test for a negative index."""
