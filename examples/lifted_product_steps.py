"""Follow one error on a lifted product through reduction, Tanner decoding and lift."""

import numpy as np

import qtanner_stim as qs

code = qs.get_code("lp-864-20")
adapter = qs.LiftedProductAdapter(code, error_type="x")


def show(step, vector):
    blocks = {name: [q for q in qubits if vector[q]] for name, qubits in code.blocks.items()}
    print(f"{step:22}", {name: qubits for name, qubits in blocks.items() if qubits})


error = np.zeros(code.n, np.uint8)
error[code.blocks[adapter.removed_blocks[0]][0]] = 1
show("error", error)

print("blocks to remove      ", adapter.removed_blocks)
show("equivalent error", adapter.reduce_error(error))

# From here on, the decoder sees only the syndrome.
syndrome = code.hz @ error % 2
print("fired checks          ", np.flatnonzero(syndrome).tolist())
tanner_syndrome = adapter.tanner_syndrome(syndrome)
print("fired Tanner checks   ", np.flatnonzero(tanner_syndrome).tolist())

result = qs.MismatchDecoder(adapter.tanner_code, adapter.tanner_error_type).decode(tanner_syndrome)
print("Tanner correction     ", np.flatnonzero(result.correction).tolist())

correction = adapter.lift(result.correction, syndrome)
show("lifted correction", correction)
print("differs by stabilisers", qs.reduces_to_zero(code, error ^ correction))

show("both reductions", qs.LiftedProductDecoder(code).decode(syndrome).correction)
