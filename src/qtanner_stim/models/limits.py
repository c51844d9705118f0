"""The size of a model, and its limits."""

import stim

from .._validation import MAX_DETECTORS, MAX_MECHANISMS, MAX_OBSERVABLES, check_limit


def require_model(dem: object) -> stim.DetectorErrorModel:
    """`dem`, if it is a detector error model within the limits."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise ValueError(
            f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}. "
            "Use circuit.detector_error_model()."
        )
    remedy = "Use fewer rounds, or only the basis detectors."
    check_limit("The number of detectors", dem.num_detectors, MAX_DETECTORS, remedy)
    check_limit("The number of error mechanisms", dem.num_errors, MAX_MECHANISMS, remedy)
    check_limit("The number of observables", dem.num_observables, MAX_OBSERVABLES)
    return dem
