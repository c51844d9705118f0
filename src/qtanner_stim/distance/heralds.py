"""Leaving the flags of erasures out of a search for the distance.

An erasure fires its flag whichever Pauli it applies. In a model the outcomes are independent
mechanisms, so two of them would cancel the flag, though they never happen together. A flag tells
where a fault is and not what it did, so enough erasures cause a logical error with all flags fired.
"""

import numpy as np
import stim

from .._util.types import Flags, Ints
from ..algebra import gf2
from ..models.dem import ErrorModel, merge_mechanisms
from ..models.flags import find_flags
from ..models.tagged import Problem

_PAULIS = 4


def circuit_heralds(circuit: stim.Circuit) -> Flags:
    """Which detectors read nothing but the records of heralded noise."""
    records: list[bool] = []
    detectors = []
    for instruction in circuit.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        if instruction.name == "DETECTOR":
            detectors.append(all(records[target.value] for target in instruction.targets_copy()))
        records += [instruction.name.startswith("HERALDED")] * instruction.num_measurements
    return np.array(detectors, bool)


def model_heralds(problem: Problem) -> Flags:
    """The same from a model alone, by its tag or else by the form of its mechanisms."""
    model = problem.model
    if problem.annotation is not None:
        is_herald = np.ones(model.num_detectors, bool)
        for detectors in problem.annotation.detectors.values():
            is_herald[detectors] = False
        return is_herald
    # A check at the end of a repetition code looks like a flag with two outcomes. So take none
    # for a flag unless some flag has all four.
    is_herald = find_flags(model)
    outcomes = model.detectors.getnnz(axis=0)
    return is_herald & bool((outcomes[is_herald] == _PAULIS).any())


def without_heralds(model: ErrorModel, is_herald: Flags) -> tuple[ErrorModel, Ints]:
    """The model in which no flag fires, and for each of its mechanisms one that it stands for."""
    checks = gf2.mod2(model.detectors.multiply(~is_herald))
    merged, new_index = merge_mechanisms(checks, model.outputs, model.priors)
    kept = np.flatnonzero(new_index >= 0)
    # A fault with no flag comes first, so that a witness fires a flag only where it must.
    kept = kept[np.argsort(model.detectors.getnnz(axis=1)[kept], kind="stable")]
    return merged, kept[np.unique(new_index[kept], return_index=True)[1]]
