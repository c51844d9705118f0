"""Which saved estimate a run may add to. Evidence of two circuits or decoders must never mix."""

import contextlib
import hashlib
import inspect
import pickle
from collections.abc import Sequence
from pathlib import Path

import sinter
import stim

from .._numba.kernel_cache import source_fingerprint
from .._util.types import Json
from ..sampling.tally import Postselection
from ..sampling.tasks import completed, exact_text, model_of
from ..workers.pool import Workers
from . import jobs
from .simulation import Simulation

_SAME_QUESTION = ("circuit_id", "decoder", "seed")
_CHANGES = {
    "made_by": "it was made by another release",
    "decoder_id": "the decoder has changed",
    "max_shots": "it was planned for another --max-shots",
}


def identify(
    task: sinter.Task, name: str, decoder: sinter.Decoder, simulation: Simulation, workers: Workers
) -> dict[str, Json]:
    """The keys that tell this circuit and decoder from all others."""
    metadata = dict(task.json_metadata)
    if isinstance(metadata.get("path"), str):  # One file has many paths.
        metadata["path"] = Path(metadata["path"]).name
    masks = [mask if mask is None else mask.tobytes() for mask in Postselection.of(task)]
    # Neither test is enough: the probe may miss a change, and the code may be in another file.
    (answers,) = workers.map(jobs.timed, simulation, [jobs.probe_decoder])
    # sinter's id is that of the circuit as text, in which Stim may round the probabilities.
    is_exact_as_text = stim.Circuit(str(task.circuit)) == task.circuit
    sinters_model = simulation.dem if is_exact_as_text else model_of(task)
    definition = _definition(decoder)
    return {
        "strong_id": completed(task, sinters_model, name).strong_id(),
        "circuit_id": _digest(exact_text(task.circuit), sorted(metadata.items()), masks),
        "decoder": name,
        "decoder_id": _digest(answers.value, *definition),
        "decoder_source": _digest(*definition),
    }


def _definition(decoder: sinter.Decoder) -> list[str | bytes]:
    """The source of a decoder's class, and its options, as far as they can be read."""
    pieces: list[str | bytes] = []
    with contextlib.suppress(TypeError, OSError, ValueError, IndexError):  # It has no Python file.
        pieces.append(source_fingerprint(Path(inspect.getfile(type(decoder)))))
    with contextlib.suppress(TypeError, AttributeError, RuntimeError, pickle.PicklingError):
        pieces.append(pickle.dumps(decoder, protocol=4))
    return pieces


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()


def find_saved(
    estimates: Sequence[dict[str, Json]], identity: dict[str, Json]
) -> tuple[dict[str, Json] | None, str]:
    """The estimate to add to, if there is one, and what a user should know of that."""
    news = ""
    for saved in estimates:
        if all(saved.get(key) == identity[key] for key in _SAME_QUESTION):
            changes = [text for key, text in _CHANGES.items() if saved.get(key) != identity[key]]
            if not changes:
                return saved, "resuming the saved one."
            news = f"starting afresh beside the saved one, since {changes[0]}."
    return None, news
