"""Does the paper's decoder keep the residual error bounded over a thousand noisy rounds?

Each round, every qubit and every outcome flips with probability p. The decoder sees that round's
syndrome alone, and its correction is applied. A run ends corrected if a perfect round
would leave only stabilisers.
"""

import argparse

import numpy as np
from common import REPORT_SEED, update_rows

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap, zero_rows

ROUNDS = 1_000
ROUNDS_BETWEEN_SAMPLES = 20
RUNS = {"psl5-3840": 10, "psl7-10752": 10, "psl13-69888": 3}
STRENGTHS = [0.006, 0.008, 0.010, 0.012, 0.014, 0.016, 0.018, 0.020]
LOST = 0.05
"""A run stops once this share of its qubits is wrong, and a sweep once all of its runs do."""


def flips(rng, length, p):
    pattern = np.zeros((1, length), np.uint8)
    pattern[0, rng.choice(length, rng.binomial(length, p), replace=False)] = 1
    return bits.pack(pattern)


def equivalent(code, decoder, syndromes_of, residual):
    """What a perfect round would correct, if that is proved to differ only by stabilisers."""
    correction, _ = decoder.decode_packed(syndromes_of(residual))
    is_proved = qs.reduces_to_zero(code, bits.unpack(residual ^ correction, code.n)[0])
    return correction if is_proved else None


def run(code, decoder, syndromes_of, p, rng):
    """Samples of the residual's weight, which stop if it is lost, and whether it ends corrected."""
    residual = zero_rows(1, code.n)
    weights = []
    for index in range(1, ROUNDS + 1):
        residual ^= flips(rng, code.n, p)
        measured = syndromes_of(residual) ^ flips(rng, code.hz.shape[0], p)
        residual ^= decoder.decode_noisy_round(measured)
        if bits.weights(residual)[0] > LOST * code.n:
            return weights, False
        if index % ROUNDS_BETWEEN_SAMPLES == 0:
            # Otherwise harmless stabilisers would pile up, and count as a growing error.
            lighter = equivalent(code, decoder, syndromes_of, residual)
            residual = residual if lighter is None else lighter
            weights.append(bits.weights(residual)[0])
    return weights, lighter is not None


def sweep(name, code, greedy):
    rng = np.random.default_rng(REPORT_SEED)
    decoder = unwrap(qs.MismatchDecoder(code, greedy=greedy))
    syndromes_of = bits.LinearMap(code.hz)
    for p in STRENGTHS:
        runs = [run(code, decoder, syndromes_of, p, rng) for _ in range(RUNS[name])]
        lasting = [each for each, _ in runs if len(each) == ROUNDS // ROUNDS_BETWEEN_SAMPLES]
        row = {"code": name, "greedy": greedy, "p": p, "runs": len(runs), "lasted": len(lasting)}
        row["corrected"] = sum(is_corrected for _, is_corrected in runs)
        halves = np.array_split(np.array(lasting), 2, axis=1) if lasting else []
        for key, half in zip(("first_half", "second_half"), halves, strict=False):
            row[key] = half.mean()
        update_rows("mismatch-residual", [row], "code", "greedy", "p")
        if not lasting:
            return


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS))
    for chosen in parser.parse_args().only:
        built = qs.get_code(chosen)
        for variant in (False, True):
            sweep(chosen, built, variant)
