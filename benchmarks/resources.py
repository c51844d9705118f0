"""Time and memory to start, generate, compile and build. Each case runs in a fresh process."""

import json
import subprocess
import sys
import time

from common import save_rows

PRELUDE = """
import json, resource, time
start = time.perf_counter()
import qtanner_stim as qs, stim
def memory(name="lrz-432-20", **options):
    return qs.memory_circuit(qs.get_code(name), **options)
def compiled(name, dem):
    return qs.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
"""
REPORT = """
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps({"seconds": time.perf_counter() - start, "peak_mb": round(megabytes)}))
"""
RESTART = "start = time.perf_counter()"


def cases():
    flip = "memory(noise='flip', p=0.005).detector_error_model()"
    for decoder in ("qtanner-mismatch", "qtanner"):
        yield f"worker ready, {decoder}", f"compiled({decoder!r}, {flip})"
    for rounds in (12, 120):
        circuit = f"memory(noise='uniform', p=0.001, rounds={rounds})"
        yield f"generate, {rounds} rounds", f"str({circuit})"
        for decoder in ("qtanner-mismatch", "qtanner"):
            steps = [
                f"dem = {circuit}.detector_error_model()",
                RESTART,
                f"compiled({decoder!r}, dem)",
            ]
            yield f"compile {decoder}, {rounds} rounds", "\n".join(steps)
    yield "build psl29-779520 and its decoder", "qs.MismatchDecoder(qs.get_code('psl29-779520'))"
    for name in ("lrz-576-28", "wang-512-80"):
        steps = [
            f"c = qs.get_code({name!r})",
            RESTART,
            "qs.QuantumTannerCode.from_check_matrices(c.hx, c.hz)",
        ]
        yield f"recover {name}", "\n".join(steps)
    yield "distance bound of lrz-576-28", "qs.distance_bound(qs.get_code('lrz-576-28'))"


def measure(body):
    return json.loads(subprocess.check_output([sys.executable, "-c", PRELUDE + body + REPORT]))


if __name__ == "__main__":
    for _, body in list(cases())[:2]:
        measure(body)  # Fill Numba's cache.
    start = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "qtanner_stim", "--help"])
    rows = [{"case": "--help", "seconds": time.perf_counter() - start, "peak_mb": ""}]
    save_rows("resources", rows + [{"case": name} | measure(body) for name, body in cases()])
