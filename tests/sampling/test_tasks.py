import pickle

import sinter
import stim
from foreign_decoders import Duck

from qtanner_stim.sampling import collection_worker
from qtanner_stim.sampling.tasks import exact_text
from qtanner_stim.workers.connection import Sealed


def test_exact_text_keeps_every_digit():
    circuit = stim.Circuit("""
        REPEAT 3 {
            X_ERROR[a(1)\\C](0.9999999) 0
            PAULI_CHANNEL_1(1e-300, 0.123456789012, 0) 1
            MPP(0.30000001) !X0*Z1
            H[b(2)] 0
        }
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    assert stim.Circuit(exact_text(circuit)) == circuit != stim.Circuit(str(circuit))


def test_a_clusters_worker_samples_the_exact_circuit():
    """Rounded to six digits, all 400 flips are certain, and cancel."""
    circuit = stim.Circuit(
        "REPEAT 400 {\nX_ERROR(0.9999996) 0\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    task = collection_worker.prepare_task(Sealed(sinter.Task(circuit=circuit)))
    arguments = [Sealed(each) for each in (exact_text(circuit), "duck", Duck())]
    work = pickle.loads(pickle.dumps(collection_worker.assign_decoder(task, *arguments, "run")))
    errors = collection_worker.run_batch(work, 500_000, Sealed(set())).errors
    collection_worker.free_decoders("run")
    assert 35 < errors < 135  # 80 are expected.
