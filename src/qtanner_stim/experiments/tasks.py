"""sinter's tasks, as `compare` and `collect` take them."""

from collections.abc import Iterable
from pathlib import Path

import sinter
import stim

from .._files import PathLike, decode_text, prefix_errors_with, read_bytes


def read_circuit(path: PathLike) -> stim.Circuit:
    """The circuit in a file."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        return stim.Circuit(decode_text(data))


def task_from_file(path: str) -> sinter.Task:
    """A task whose metadata comes from the file's name, as with `--metadata_func auto`.

    A name with no `key=value` gets sinter's default, the path.
    """
    metadata = {"path": path}
    if "=" in Path(path).name:
        with prefix_errors_with(path):
            metadata = sinter.comma_separated_key_values(path)
    return sinter.Task(circuit=read_circuit(path), json_metadata=metadata)


def validate_tasks(tasks: Iterable[sinter.Task]) -> list[tuple[stim.Circuit, sinter.Task]]:
    """Each task with its circuit, if we can honour all that it asks."""
    valid = []
    for task in tasks:
        if not isinstance(task, sinter.Task):
            raise ValueError(f"Expected sinter.Task(circuit=...), not {type(task).__name__}.")
        if task.postselection_mask is not None or task.postselected_observables_mask is not None:
            raise ValueError("Shots are never discarded here. Use sinter.collect to postselect.")
        if task.decoder is not None or task.collection_options != sinter.CollectionOptions():
            raise ValueError("Give decoders and limits as arguments, and not on a task.")
        circuit = read_circuit(task.circuit_path) if task.circuit is None else task.circuit
        valid.append((circuit, task))
    return valid
