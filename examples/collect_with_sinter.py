"""Collect logical error rates under circuit noise, with sinter's Python API."""

import sinter

import qtanner_stim as qs

if __name__ == "__main__":  # sinter's workers import this file.
    code = qs.get_code("lrz-144-12")
    tasks = [
        sinter.Task(
            circuit=qs.memory_circuit(code, noise="uniform", p=p, rounds=3),
            json_metadata={"p": p},
        )
        for p in (0.002, 0.004)
    ]
    results = sinter.collect(
        num_workers=2,
        tasks=tasks,
        decoders=["qtanner"],
        custom_decoders=qs.sinter_decoders(),
        max_shots=2_000,
    )
    for result in sorted(results, key=lambda r: r.json_metadata["p"]):
        print(f"p = {result.json_metadata['p']}: {result.errors} failures in {result.shots} shots")
