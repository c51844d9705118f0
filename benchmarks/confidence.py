"""How good `qtanner`'s failure probabilities are, and what they and priors per shot cost.

discards     Failures left after discarding doubtful shots, beside BP-LSD's cluster statistics.
calibration  Expected and counted failures by decade, on circuits that no weight is fitted on.
cost         The time with confidence, and with priors per shot, over that without.
"""

import argparse
import time

import numpy as np
import scipy.optimize
import scipy.sparse
from circuit_level import model_of
from common import (
    REPORT_SEED,
    add_published_argument,
    published,
    sample,
    save_rows,
    task,
    uniform,
    update_rows,
    workload,
)

import qtanner_stim as qs
from qtanner_stim.decoders.baselines.bplsd import TUNING
from qtanner_stim.models.sectors import find_sectors
from qtanner_stim.models.tagged import read_problem

FRACTIONS = (0, 0.003, 0.01, 0.03, 0.1)
LSD_SECONDS = 45


def estimates_and_failures(circuit, shots):
    events, flips = sample(circuit, shots)
    decoder = qs.SinterQTanner().compile_decoder_for_dem(dem=model_of(circuit))
    predictions, _, estimates = decoder.decode_with_confidence(events)
    return estimates, (predictions != flips).any(axis=1)


def lsd_doubts_and_failures(circuit):
    """BP-LSD on the memory basis, ranked by its clusters' weight (Lee et al., arXiv:2510.05795).

    The score is the 2-norm of the clusters' summed log-likelihood ratios.
    """
    import ldpc

    problem = read_problem(model_of(circuit))
    (sector,) = (sector for sector in find_sectors(problem) if len(sector.outputs))
    model = problem.model.restricted(sector.detectors, sector.outputs)
    checks = scipy.sparse.csr_matrix(model.detectors.T)
    weights = np.log((1 - model.priors) / model.priors)
    decoder = ldpc.BpLsdDecoder(
        checks,
        error_channel=model.priors.tolist(),
        bp_method="minimum_sum",
        always_run_lsd=True,  # So that a shot that converges has clusters too.
        **TUNING.circuit_level._replace(max_iter=30)._asdict(),  # That paper's iterations.
    )
    decoder.set_do_stats(True)
    sampler = circuit.compile_detector_sampler(seed=REPORT_SEED)
    doubts = []
    failed = []
    deadline = time.process_time() + LSD_SECONDS
    for events, flips in zip(*sampler.sample(20_480, separate_observables=True), strict=True):
        errors = decoder.decode(events[sector.detectors].astype(np.uint8))
        clusters = decoder.statistics["individual_cluster_stats"].values()
        sizes = [weights[each["final_bits"]].sum() for each in clusters if each["active"]]
        doubts.append(np.linalg.norm(sizes))
        failed.append((errors @ model.outputs % 2 != flips).any())
        if time.process_time() > deadline:
            break
    return np.array(doubts), np.array(failed)


def discards(arguments):
    circuit = published(arguments.published, "gross, p = 0.005")
    rows = []
    decoders = {"qtanner": lambda: estimates_and_failures(circuit, 40_960)}
    if not arguments.ours:
        decoders["ldpc-bplsd"] = lambda: lsd_doubts_and_failures(circuit)
    for name, run in decoders.items():
        doubts, failed = run()
        by_doubt = failed[np.argsort(-doubts, kind="stable")]
        left = {f"left_at_{f}": int(by_doubt[round(f * len(failed)) :].sum()) for f in FRACTIONS}
        rows.append({"decoder": name, "shots": len(failed)} | left)
    update_rows("discards", rows, "decoder")


def calibration(_):
    cases = {
        "lrz-144-8, uniform, p = 0.0045, 3 rounds": (uniform("lrz-144-8", 0.0045, 3), 20_480),
        "bb-144-12, uniform, p = 0.007, 3 rounds": (uniform("bb-144-12", 0.007, 3), 40_960),
        "lrz-216-8, flip, p = 0.06": (task("lrz-216-8", noise="flip", p=0.06).circuit, 102_400),
    }
    rows = []
    for name, (circuit, shots) in cases.items():
        estimates, failed = estimates_and_failures(circuit, shots)
        for low, high in ((1e-4, 1e-3), (1e-3, 1e-2), (1e-2, 0.1), (0.1, np.inf)):
            within = (estimates >= low) & (estimates < high)
            counts = {"expected": estimates[within].sum(), "seen": int(failed[within].sum())}
            rows.append({"circuit": name, "shots": shots, "decade_from": low} | counts)
    save_rows("calibration", rows)


def timed(decoder, events, **keywords):
    decoder.decode_batch(
        events[:1], **{k: v[:1] if k == "priors" else v for k, v in keywords.items()}
    )
    start = time.process_time()
    decoder.decode_batch(events, **keywords)
    return time.process_time() - start


def cost(arguments):
    """The priors are the model's own, with one error in a hundred changed in each shot."""
    circuits = {
        "gross, p = 0.003": published(arguments.published, "gross, p = 0.003"),
        "gross, p = 0.005": published(arguments.published, "gross, p = 0.005"),
        "lrz-144-12, p = 0.002": uniform("lrz-144-12", 0.002),
        "flips": workload("flips").circuit,
    }
    rng = np.random.default_rng(REPORT_SEED)
    rows = []
    for name, circuit in circuits.items():
        dem = model_of(circuit)
        decoder = qs.QTannerDecoder.from_detector_error_model(dem)
        usual = np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])
        priors = np.where(rng.random((1_024, len(usual))) < 0.01, 1.2 * usual, usual)
        sampler = circuit.compile_detector_sampler(seed=REPORT_SEED)
        seconds = np.zeros(3)
        batches = 40 if name == "flips" else 3
        for _ in range(batches):
            events = sampler.sample(1_024)
            modes = ({}, {"confidence": True}, {"priors": priors})
            seconds += [timed(decoder, events, **mode) for mode in modes]
        rows.append(
            {
                "circuit": name,
                "plain_us": 1e6 * seconds[0] / batches / 1_024,
                "confidence_ratio": seconds[1] / seconds[0],
                "priors_ratio": seconds[2] / seconds[0],
            }
        )
    save_rows("confidence-cost", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (discards, calibration, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--ours", action="store_true", help="keep the peer's rows as they are")
    add_published_argument(parser)
    given = parser.parse_args()
    parts[given.part](given)
