"""Quantum Tanner and lifted-product codes for Stim, with fast decoders for sinter.

`__init__.pyi` lists the whole public API. Each name is imported on first use, so that the command
line starts at once.
"""

import lazy_loader

from ._util.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
