import sinter
import stim

import qtanner_stim as qs
from qtanner_stim.sampling.tasks import exact_text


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


def test_a_worker_samples_the_exact_circuit(cluster):
    """Rounded to six digits, all 400 flips are certain, and cancel."""
    circuit = stim.Circuit(
        "REPEAT 400 {\nX_ERROR(0.9999996) 0\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    tasks = [sinter.Task(circuit=circuit)]
    [result] = qs.collect(tasks, ["vacuous"], max_shots=100_000, scheduler=cluster[0])
    assert 0 < result.errors < 50  # 16 are expected.
