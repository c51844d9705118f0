"""From a protograph as its paper prints it to a plot beside BP-OSD, in protograph.png."""

import sinter

import qtanner_stim as qs

# The [[544,80,12]] code of Xu et al., arXiv:2308.08648. Each number is a power of x, and x^16 = 1.
EXPONENTS = [
    [0, 0, 0, 0, 0],
    [0, 2, 4, 7, 11],
    [0, 3, 10, 14, 15],
]

if __name__ == "__main__":  # Workers import this file.
    code = qs.lifted_product(EXPONENTS, orders=16)
    print(f"[[{code.n},{code.k}]]")
    tasks = [
        sinter.Task(circuit=qs.memory_circuit(code, noise="flip", p=p), json_metadata={"p": p})
        for p in (0.04, 0.045, 0.05)
    ]
    # Both decoders get the same shots.
    results = qs.compare(tasks, ["qtanner", "ldpc-bposd"], shots=200, seed=0)
    qs.plot_comparison(results, "protograph.png", title="[[544,80,12]], flip noise")
    print("Wrote protograph.png")
