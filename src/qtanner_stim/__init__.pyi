# The whole public API. lazy_loader reads this file, and so do type checkers and editors.

from .algebra.generating_sets import GeneratingSet as GeneratingSet
from .algebra.groups import Group as Group
from .algebra.local_codes import LocalCode as LocalCode
from .algebra.robustness import theorem_quantities as theorem_quantities
from .code_search.run import search_codes as search_codes
from .codes.css import CSSCode as CSSCode
from .codes.group_algebra import GeneralLiftedProductCode as GeneralLiftedProductCode
from .codes.lifted import LiftedProductCode as LiftedProductCode
from .codes.protographs import lifted_product as lifted_product
from .codes.schedule import Schedule as Schedule
from .codes.tanner import QuantumTannerCode as QuantumTannerCode
from .decoders.base import DecodeResult as DecodeResult
from .decoders.judge import reduces_to_zero as reduces_to_zero
from .decoders.mismatch.adapter import LiftedProductAdapter as LiftedProductAdapter
from .decoders.mismatch.adapter import LiftedProductDecoder as LiftedProductDecoder
from .decoders.mismatch.decoder import MismatchDecoder as MismatchDecoder
from .decoders.mismatch.trace import Trace as Trace
from .decoders.mismatch.trace_plot import plot_trace as plot_trace
from .decoders.qtanner import QTannerDecoder as QTannerDecoder
from .distance.bounds import distance_bound as distance_bound
from .estimation.estimator import estimate_error_rate as estimate_error_rate
from .estimation.result import ErrorRateEstimate as ErrorRateEstimate
from .experiments.measurement import measurement_circuit as measurement_circuit
from .experiments.memory import memory_circuit as memory_circuit
from .formats.catalogue import get_code as get_code
from .formats.catalogue import list_codes as list_codes
from .formats.code_files import read_code as read_code
from .formats.code_files import write_code as write_code
from .plugin import SinterBpLsd as SinterBpLsd
from .plugin import SinterBpOsd as SinterBpOsd
from .plugin import SinterMismatch as SinterMismatch
from .plugin import SinterQTanner as SinterQTanner
from .plugin import sinter_decoders as sinter_decoders
from .sampling.collection import collect as collect
from .sampling.comparison import compare as compare
from .sampling.plots import plot_comparison as plot_comparison
from .scheduling.schedule import find_schedule as find_schedule
from .surgery.gadget import read_gadget as read_gadget
from .surgery.gadget import write_gadget as write_gadget
from .surgery.search import find_gadget as find_gadget

__version__: str
