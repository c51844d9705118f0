"""Quantum Tanner and lifted-product codes for Stim, with fast decoders for sinter.

The names in `__all__` are the whole public API. Each is imported on first use, so that the
command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING

from ._moved import keep_old_names
from ._util.version import VERSION

__version__ = VERSION

keep_old_names()

_MODULES = {
    "Group": "algebra.groups",
    "GeneratingSet": "algebra.generating_sets",
    "LocalCode": "algebra.local_codes",
    "theorem_quantities": "algebra.robustness",
    "CSSCode": "codes.css",
    "QuantumTannerCode": "codes.tanner",
    "LiftedProductCode": "codes.lifted",
    "GeneralLiftedProductCode": "codes.group_algebra",
    "Schedule": "scheduling.gates",
    "get_code": "formats.catalogue",
    "list_codes": "formats.catalogue",
    "read_code": "formats.code_files",
    "write_code": "formats.code_files",
    "find_schedule": "scheduling.schedule",
    "memory_circuit": "circuits.memory",
    "measurement_circuit": "circuits.measurement",
    "find_gadget": "surgery.search",
    "read_gadget": "surgery.gadget",
    "write_gadget": "surgery.gadget",
    "DecodeResult": "decoders.base",
    "MismatchDecoder": "decoders.mismatch.decoder",
    "LiftedProductAdapter": "decoders.mismatch.adapter",
    "LiftedProductDecoder": "decoders.mismatch.adapter",
    "QTannerDecoder": "decoders.qtanner",
    "reduces_to_zero": "decoders.judge",
    "SinterBpLsd": "plugin",
    "SinterBpOsd": "plugin",
    "SinterMismatch": "plugin",
    "SinterQTanner": "plugin",
    "sinter_decoders": "plugin",
    "distance_bound": "distance.bounds",
    "estimate_error_rate": "estimation.estimator",
    "ErrorRateEstimate": "estimation.result",
    "search_codes": "code_search.run",
    "compare": "sampling.comparison",
    "plot_comparison": "sampling.plots",
    "collect": "sampling.collection",
}

if TYPE_CHECKING:
    from .algebra.generating_sets import GeneratingSet
    from .algebra.groups import Group
    from .algebra.local_codes import LocalCode
    from .algebra.robustness import theorem_quantities
    from .circuits.measurement import measurement_circuit
    from .circuits.memory import memory_circuit
    from .code_search.run import search_codes
    from .codes.css import CSSCode
    from .codes.group_algebra import GeneralLiftedProductCode
    from .codes.lifted import LiftedProductCode
    from .codes.tanner import QuantumTannerCode
    from .decoders.base import DecodeResult
    from .decoders.judge import reduces_to_zero
    from .decoders.mismatch.adapter import LiftedProductAdapter, LiftedProductDecoder
    from .decoders.mismatch.decoder import MismatchDecoder
    from .decoders.qtanner import QTannerDecoder
    from .distance.bounds import distance_bound
    from .estimation.estimator import estimate_error_rate
    from .estimation.result import ErrorRateEstimate
    from .formats.catalogue import get_code, list_codes
    from .formats.code_files import read_code, write_code
    from .plugin import SinterBpLsd, SinterBpOsd, SinterMismatch, SinterQTanner, sinter_decoders
    from .sampling.collection import collect
    from .sampling.comparison import compare
    from .sampling.plots import plot_comparison
    from .scheduling.gates import Schedule
    from .scheduling.schedule import find_schedule
    from .surgery.gadget import read_gadget, write_gadget
    from .surgery.search import find_gadget

__all__ = [
    "CSSCode",
    "DecodeResult",
    "ErrorRateEstimate",
    "GeneralLiftedProductCode",
    "GeneratingSet",
    "Group",
    "LiftedProductAdapter",
    "LiftedProductCode",
    "LiftedProductDecoder",
    "LocalCode",
    "MismatchDecoder",
    "QTannerDecoder",
    "QuantumTannerCode",
    "Schedule",
    "SinterBpLsd",
    "SinterBpOsd",
    "SinterMismatch",
    "SinterQTanner",
    "collect",
    "compare",
    "distance_bound",
    "estimate_error_rate",
    "find_gadget",
    "find_schedule",
    "get_code",
    "list_codes",
    "measurement_circuit",
    "memory_circuit",
    "plot_comparison",
    "read_code",
    "read_gadget",
    "reduces_to_zero",
    "search_codes",
    "sinter_decoders",
    "theorem_quantities",
    "write_code",
    "write_gadget",
]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
