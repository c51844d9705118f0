"""sinter's tasks, as `compare` and `collect` take them, and the files that they come from."""

import contextlib
import copy
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sinter
import stim

from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes
from .._util.types import Bytes, Json
from .._util.validation import MAX_DETECTORS, check_limit
from ..models.limits import check_circuit, check_folded_model, check_nesting
from .decoders import DecoderOrSampler, named_decoders

_POSTSELECTION_COORDINATE = 3
_ARGUMENTS = re.compile(r"^(\w+(?:\[[^\]]*\])?)\([^)]*\)")
"""After the name of an instruction, and its tag."""
_COMMA_BEFORE_KEY = re.compile(r",\s*(?=\w+=)")
_P_OR_ROUNDS = re.compile(r"(?<![a-zA-Z])(p|r|rounds)=(\d*\.?\d+(?:[eE][+-]?\d+)?)")


def read_circuit(path: PathLike) -> stim.Circuit:
    """The circuit in a file."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        text = decode_text(data)
        check_nesting(text)
        circuit = stim.Circuit(text)
        check_circuit(circuit)
    return circuit


def read_dem(path: PathLike) -> stim.DetectorErrorModel:
    """The detector error model in a file."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        text = decode_text(data)
        check_nesting(text)
        try:
            dem = stim.DetectorErrorModel(text)
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"This is no detector error model ({error}). Make one with `stim analyze_errors`."
            ) from None
        check_folded_model(dem)
    return dem


def postselected_detectors(source: stim.Circuit | stim.DetectorErrorModel) -> Bytes:
    """A packed mask of the detectors whose fourth coordinate is not zero."""
    check_limit("The number of detectors, to postselect,", source.num_detectors, MAX_DETECTORS)
    mask = np.zeros(source.num_detectors, bool)
    for detector, coordinates in source.get_detector_coordinates().items():
        if len(coordinates) > _POSTSELECTION_COORDINATE:
            mask[detector] = coordinates[_POSTSELECTION_COORDINATE] != 0
    return np.packbits(mask, bitorder="little")


def metadata_from_name(path: str) -> dict[str, Json]:
    """A circuit's metadata. For any name that `--metadata_func auto` takes, it is sinter's.

    >>> metadata_from_name("out/code=[[2,1,2]],p=0.01.stim")
    {'code': '[[2,1,2]]', 'p': 0.01}
    >>> metadata_from_name("gross_r=12_p=1e-3.stim")
    {'path': 'gross_r=12_p=1e-3.stim', 'r': 12, 'p': 0.001}
    """
    stem = Path(path).stem
    if "=" not in Path(path).name:
        return {"path": path}  # sinter's default.
    try:
        metadata: dict[str, Json] = sinter.comma_separated_key_values(path)
    except ValueError:
        terms = [term.split("=") for term in _COMMA_BEFORE_KEY.split(stem)]
        if all(len(term) == 2 and term[0].isidentifier() for term in terms):
            metadata = {key: _number_or_text(value) for key, value in terms}
        else:
            found = _P_OR_ROUNDS.findall(stem)
            metadata = {"path": path} | {key: _number_or_text(value) for key, value in found}
    # NaN differs from itself, so sinter could not add up two results that hold it.
    return {
        key: "nan" if isinstance(value, float) and math.isnan(value) else value
        for key, value in metadata.items()
    }


def _number_or_text(text: str) -> Json:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def task_from_file(path: str, *, postselect: bool = False) -> sinter.Task:
    """A task whose metadata comes from the file's name."""
    return task_of(read_circuit(path), metadata_from_name(path), postselect=postselect)


def task_of(circuit: stim.Circuit, metadata: Json, *, postselect: bool = False) -> sinter.Task:
    """With `postselect`, it discards the shots that fire one of `postselected_detectors`."""
    mask = postselected_detectors(circuit) if postselect else None
    return sinter.Task(
        circuit=circuit,
        json_metadata=metadata,
        # sinter's command line drops an empty mask, and the strong id depends on that.
        postselection_mask=mask if mask is not None and mask.any() else None,
    )


class Assignment(NamedTuple):
    """A task that has its circuit, and the decoders to run on it, by name."""

    task: sinter.Task
    decoders: dict[str, DecoderOrSampler]


def assign_decoders(
    tasks: Iterable[sinter.Task],
    names: Sequence[str] | None,
    custom_decoders: Mapping[str, DecoderOrSampler] | None,
) -> list[Assignment]:
    """Check the tasks. As in sinter, one that names a decoder gets only that one."""
    names = [names] if isinstance(names, str) else names or []
    shared = named_decoders(names, custom_decoders)
    assignments = []
    for task in tasks:
        if not isinstance(task, sinter.Task):
            raise ValueError(f"Expected sinter.Task(circuit=...), not {type(task).__name__}.")
        if task.circuit is None:
            task = copy.copy(task)
            task.circuit = read_circuit(task.circuit_path)
        else:
            check_circuit(task.circuit)
        if task.detector_error_model is not None:
            check_folded_model(task.detector_error_model)
        if task.decoder is not None:
            assignments.append(Assignment(task, named_decoders([task.decoder], custom_decoders)))
        elif shared:
            assignments.append(Assignment(task, shared))
        else:
            raise ValueError('Give a list of decoder names, such as ["qtanner"].')
    return assignments


def model_of(task: sinter.Task) -> stim.DetectorErrorModel:
    """The model that sinter would give the decoder. The strong id depends on it."""
    if task.detector_error_model is not None:
        return task.detector_error_model
    # sinter's workers get the circuit as text, in which Stim may round probabilities.
    return error_model(stim.Circuit(str(task.circuit)))


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """This makes sinter's attempts, in its order."""
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True, decompose_errors=True)
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def exact_text(circuit: stim.Circuit) -> str:
    """The text of a circuit. Stim's own keeps only six digits of each probability.

    >>> exact_text(stim.Circuit("X_ERROR(0.9999999) 0"))
    'X_ERROR(0.9999999) 0'
    """
    text = str(circuit)
    if stim.Circuit(text) == circuit:
        return text
    lines = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            lines += [f"REPEAT {item.repeat_count} {{", exact_text(item.body_copy()), "}"]
        else:
            arguments = ", ".join(map(repr, item.gate_args_copy()))
            lines.append(_ARGUMENTS.sub(rf"\1({arguments})", str(item)))
    return "\n".join(lines)


def completed(task: sinter.Task, dem: stim.DetectorErrorModel, decoder: str) -> sinter.Task:
    """`task` with all that its strong id needs."""
    return sinter.Task(
        circuit=task.circuit,
        detector_error_model=dem,
        decoder=decoder,
        postselection_mask=task.postselection_mask,
        postselected_observables_mask=task.postselected_observables_mask,
        json_metadata=task.json_metadata,
        collection_options=task.collection_options,
    )


def tightest(*limits: float | None) -> float:
    """The least of the limits that are set, such as a run's and a task's own. Infinite if none."""
    return min((limit for limit in limits if limit is not None), default=math.inf)
