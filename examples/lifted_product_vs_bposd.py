"""Compare the adapter with BP-OSD under sinter, and plot it in lifted_product.png."""

import sinter

import qtanner_stim as qs

if __name__ == "__main__":  # sinter's workers import this file.
    code = qs.get_code("lp-288-12")
    tasks = [
        sinter.Task(circuit=qs.memory_circuit(code, noise="flip", p=p), json_metadata={"p": p})
        for p in (0.005, 0.01, 0.02, 0.04)
    ]
    # The mismatch decoders see the lifted product in the circuit's tag, and use the adapter.
    results = sinter.collect(
        num_workers=2,
        tasks=tasks,
        decoders=["qtanner-mismatch", "qtanner-mismatch-greedy", "ldpc-bposd"],
        custom_decoders=qs.sinter_decoders(),
        max_shots=3_000,
        max_errors=100,
    )
    qs.plot_comparison(results, "lifted_product.png", title="lp-288-12, flip noise")
    print("Wrote lifted_product.png")
