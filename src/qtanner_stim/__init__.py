"""Quantum Tanner and lifted-product codes for Stim, with fast decoders for sinter.

The names in `__all__` are the whole public API. Each is imported on first use, so that the
command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_MODULES = {
    "Group": "algebra.groups",
    "GeneratingSet": "algebra.generating_sets",
    "LocalCode": "algebra.local_codes",
    "theorem_quantities": "algebra.robustness",
    "CSSCode": "codes.css",
    "QuantumTannerCode": "codes.tanner",
    "LiftedProductCode": "codes.lifted",
    "GeneralLiftedProductCode": "codes.group_algebra",
    "Schedule": "codes.gates",
    "get_code": "codes.catalogue",
    "list_codes": "codes.catalogue",
    "read_code": "codes.files",
    "write_code": "codes.files",
    "find_schedule": "circuits.schedule",
    "memory_circuit": "circuits.memory",
    "DecodeResult": "decoders.base",
    "MismatchDecoder": "decoders.mismatch.decoder",
    "LiftedProductAdapter": "decoders.adapter",
    "LiftedProductDecoder": "decoders.adapter",
    "QTannerDecoder": "decoders.qtanner",
    "reduces_to_zero": "decoders.judge",
    "SinterBpOsd": "plugin",
    "SinterMismatch": "plugin",
    "SinterQTanner": "plugin",
    "sinter_decoders": "plugin",
    "distance_bound": "experiments.distance",
    "compare": "experiments.comparison",
    "plot_comparison": "experiments.plots",
    "collect": "experiments.cluster",
}

if TYPE_CHECKING:
    from .algebra.groups import Group
    from .algebra.generating_sets import GeneratingSet
    from .algebra.local_codes import LocalCode
    from .algebra.robustness import theorem_quantities
    from .codes.css import CSSCode
    from .codes.tanner import QuantumTannerCode
    from .codes.lifted import LiftedProductCode
    from .codes.group_algebra import GeneralLiftedProductCode
    from .codes.gates import Schedule
    from .codes.catalogue import get_code
    from .codes.catalogue import list_codes
    from .codes.files import read_code
    from .codes.files import write_code
    from .circuits.schedule import find_schedule
    from .circuits.memory import memory_circuit
    from .decoders.base import DecodeResult
    from .decoders.mismatch.decoder import MismatchDecoder
    from .decoders.adapter import LiftedProductAdapter
    from .decoders.adapter import LiftedProductDecoder
    from .decoders.qtanner import QTannerDecoder
    from .decoders.judge import reduces_to_zero
    from .plugin import SinterBpOsd
    from .plugin import SinterMismatch
    from .plugin import SinterQTanner
    from .plugin import sinter_decoders
    from .experiments.distance import distance_bound
    from .experiments.comparison import compare
    from .experiments.plots import plot_comparison
    from .experiments.cluster import collect

__all__ = [
    "Group",
    "GeneratingSet",
    "LocalCode",
    "theorem_quantities",
    "CSSCode",
    "QuantumTannerCode",
    "LiftedProductCode",
    "GeneralLiftedProductCode",
    "Schedule",
    "get_code",
    "list_codes",
    "read_code",
    "write_code",
    "find_schedule",
    "memory_circuit",
    "DecodeResult",
    "MismatchDecoder",
    "LiftedProductAdapter",
    "LiftedProductDecoder",
    "QTannerDecoder",
    "reduces_to_zero",
    "SinterBpOsd",
    "SinterMismatch",
    "SinterQTanner",
    "sinter_decoders",
    "distance_bound",
    "compare",
    "plot_comparison",
    "collect",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
