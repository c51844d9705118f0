"""Estimating one circuit's logical error rate."""

import numpy as np
import sinter
import stim

from .._util.types import Bytes
from .._util.validation import integer, show
from ..models.limits import check_circuit
from ..sampling.decoders import DecoderOrSampler, can_decode, named_decoders
from ..workers.pool import start_workers
from .budget import Budget
from .evidence import Evidence
from .planning import Planner
from .result import ErrorRateEstimate, conclude
from .simulation import Simulation


def estimate_error_rate(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder = "qtanner",
    *,
    max_seconds: float | None = None,
    seed: int = 0,
    max_shots: int | None = None,
    processes: int | None = 1,
    postselection_mask: Bytes | None = None,
    postselected_observables_mask: Bytes | None = None,
) -> ErrorRateEstimate:
    """Estimate a logical error rate, even one far too low to count.

    It counts failures if the time allows. Otherwise it also draws shots near light logical errors
    and at raised noise, and weights their failures exactly. The decoder always has the circuit's
    own priors.

    Args:
        circuit: A noisy circuit with detectors and observables.
        decoder: The name of one of our decoders or sinter's, or any `sinter.Decoder`.
        max_seconds: About how long to take, after compiling. By default 120, or no limit if
            `max_shots` is given. It ends sooner once the interval is narrow.
        seed: Another seed draws other faults.
        max_shots: The most shots to decode, of all kinds. A run that ends on this limit
            repeats exactly, on any number of processes. One that the clock steers does not.
        processes: Local workers. None gives one per core.
        postselection_mask: As in `sinter.Task`: uint8, with a bit for each detector, packed
            little-endian. A shot in which one of those fires is discarded.
        postselected_observables_mask: The same for observables. A shot in which one of those is
            predicted wrongly is discarded.

    Returns:
        The failures per shot, with a 95% interval. Check `reliable` before you quote the rate.

    Example:
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=5, rounds=2, after_reset_flip_probability=1e-4
        ... )
        >>> result = estimate_error_rate(circuit, "pymatching", max_shots=100_000)
        >>> result.method, result.reliable, result.high < 1e-9
        ('estimated', True, True)
        >>> result.lightest_failures[0].num_errors
        3
    """
    budget = Budget.of(max_seconds, max_shots)
    seed = integer("seed", seed)
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(f"circuit must be a stim.Circuit, not {show(circuit)}.")
    check_circuit(circuit)
    require_observable(circuit)
    name, chosen = one_decoder(decoder)

    evidence = Evidence()
    task = sinter.Task(
        circuit=circuit,
        postselection_mask=_mask("postselection_mask", postselection_mask, circuit.num_detectors),
        postselected_observables_mask=_mask(
            "postselected_observables_mask", postselected_observables_mask, circuit.num_observables
        ),
    )
    simulation = Simulation.of_task(task, name, chosen, seed)
    with start_workers(None, processes) as workers:
        for _ in Planner(simulation, evidence, budget, workers).steps():
            pass
    return conclude(evidence)


def _mask(what: str, mask: Bytes | None, bits: int) -> Bytes | None:
    shape = ((bits + 7) // 8,)
    is_packed = isinstance(mask, np.ndarray) and mask.dtype == np.uint8 and mask.shape == shape
    if mask is not None and not is_packed:
        raise ValueError(
            f"{what} must be a uint8 array of shape {shape}, not {show(mask)}. "
            'Make it with np.packbits(flags, bitorder="little").'
        )
    return mask


def require_observable(circuit: stim.Circuit) -> None:
    """Refuse what has no logical error rate to estimate."""
    if circuit.num_observables == 0:
        raise ValueError(
            "The circuit has no observable, so it cannot fail. Add OBSERVABLE_INCLUDE."
        )


def require_decoder(name: str, decoder: DecoderOrSampler) -> None:
    """Refuse a sampler."""
    if not can_decode(decoder):
        raise ValueError(
            f"{name} draws its own shots, and an estimate must choose them. Give a sinter.Decoder."
        )


def one_decoder(decoder: str | sinter.Decoder) -> tuple[str, sinter.Decoder]:
    """The name and the decoder, from either."""
    name = decoder if isinstance(decoder, str) else type(decoder).__name__
    chosen = named_decoders([name], None if isinstance(decoder, str) else {name: decoder})[name]
    require_decoder(name, chosen)
    return name, chosen
