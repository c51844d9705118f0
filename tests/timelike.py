"""Experiments in which chains of errors run along time, written as Stim circuits."""

import numpy as np
import stim


def repeated_measurement(readings, p, flip=0):
    """One qubit, whose first reading is the observable. It flips between readings with `flip`."""
    return stim.Circuit(f"""
        M({p}) 0
        OBSERVABLE_INCLUDE(0) rec[-1]
        REPEAT {readings - 1} {{
            X_ERROR({flip}) 0
            M({p}) 0
            DETECTOR rec[-1] rec[-2]
        }}""")


def _round(checks, data, p_data, p_measure):
    """Bit flips on the data, and then a noisy measurement of each Z check."""
    products = " ".join("*".join(f"Z{qubit}" for qubit in check) for check in checks)
    return f"X_ERROR({p_data}) {' '.join(map(str, data))}\nMPP({p_measure}) {products}\n"


def _records(indices):
    return " ".join(f"rec[{index}]" for index in indices)


def _compared(count, step):
    """A detector for each of the first `count` checks of a round of `step` measurements."""
    return "".join(f"DETECTOR {_records([i - step, i - 2 * step])}\n" for i in range(count))


def stability(size, rounds, p_data, p_measure):
    """Gidney's stability experiment (arXiv:2204.13834) on a patch of size × size Z checks.

    Each qubit is in two checks, so the product of all checks is known. It is the observable.
    """
    grid = np.arange(size * size).reshape(size, size)
    edges = [*zip(grid[:-1].flat, grid[1:].flat, strict=True)]
    edges += zip(grid.T[:-1].flat, grid.T[1:].flat, strict=True)
    checks = [[qubit for qubit, edge in enumerate(edges) if at in edge] for at in grid.flat]
    data = range(len(edges))
    one_round = _round(checks, data, p_data, p_measure)
    return stim.Circuit(f"""
        RX {" ".join(map(str, data))}
        {one_round}
        OBSERVABLE_INCLUDE(0) {_records(range(-len(checks), 0))}
        REPEAT {rounds - 1} {{
            {one_round}{_compared(len(checks), len(checks))}
        }}""")


def memory(checks, logicals, rounds, p_data, p_measure):
    """A memory under bit flips and wrong measurements. Each check or logical lists its qubits."""
    data = range(1 + max(map(max, checks)))
    count = len(checks)
    one_round = _round(checks, data, p_data, p_measure)
    text = (
        _round(checks, data, 0, 0) + f"REPEAT {rounds} {{\n{one_round}{_compared(count, count)}}}\n"
    )
    text += _round(checks, data, p_data, 0) + _compared(count, count)
    return stim.Circuit(text + _read_out(logicals, data))


def _read_out(logicals, data):
    text = f"M {' '.join(map(str, data))}\n"
    for index, logical in enumerate(logicals):
        text += f"OBSERVABLE_INCLUDE({index}) {_records(qubit - len(data) for qubit in logical)}\n"
    return text


def surgery(checks, logicals, before, merged, after, p_data, p_measure):
    """A memory that measures its first logical operator by gauging, in `merged` of its rounds.

    The operator's qubits are joined in a ring of new qubits, and each gets a new check with its two
    neighbours in the ring. The product of those checks is the outcome, and the last observable.
    """
    n = 1 + max(map(max, checks))
    size = len(logicals[0])
    ring = range(n, n + size)
    gauged = [*checks, *([qubit, ring[i - 1], ring[i]] for i, qubit in enumerate(logicals[0]))]
    count, more = len(checks), len(gauged)
    plain = _round(checks, range(n), p_data, p_measure)
    merging = _round(gauged, range(n + size), p_data, p_measure)

    def across(now, earlier):
        return "".join(f"DETECTOR {_records([i - now, i - now - earlier])}\n" for i in range(count))

    return stim.Circuit(f"""
        {_round(checks, range(n), 0, 0)}
        REPEAT {before} {{
            {plain}{_compared(count, count)}
        }}
        RX {" ".join(map(str, ring))}
        {merging}{across(more, count)}
        OBSERVABLE_INCLUDE({len(logicals)}) {_records(range(-size, 0))}
        REPEAT {merged - 1} {{
            {merging}{_compared(more, more)}
        }}
        {plain}{across(count, more)}
        REPEAT {after - 1} {{
            {plain}{_compared(count, count)}
        }}
        {_round(checks, range(n), p_data, 0)}{_compared(count, count)}
        {_read_out(logicals, range(n))}""")


def repetition_checks(distance):
    """The checks and the logical operator of a repetition code."""
    return [[qubit, qubit + 1] for qubit in range(distance - 1)], [[0]]


def toric_checks(size):
    """The Z checks and one logical operator of a toric code."""
    across, down = np.arange(2 * size * size).reshape(2, size, size)
    sides = [across, np.roll(across, 1, axis=0), down, np.roll(down, 1, axis=1)]
    return np.stack(sides, axis=-1).reshape(-1, 4).tolist(), [across[0].tolist()]


def z_checks(code):
    """The Z checks and logical operators of a CSS code, the lightest operator first."""
    checks, logicals = (matrix.tolil().rows.tolist() for matrix in (code.hz, code.logical_z))
    return checks, sorted(logicals, key=len)


def with_erasures(circuit, p):
    """The circuit, flat and with no tag, with a flagged erasure on each qubit of each CX or CZ."""
    erased = stim.Circuit()
    places = []  # Of the circuit's own measurements, in the new record.
    count = 0
    for gate in circuit.flattened():
        targets = gate.targets_copy()
        if gate.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = [stim.target_rec(places[target.value] - count) for target in targets]
            erased.append(gate.name, records, gate.gate_args_copy())
            continue
        erased.append(gate)
        places += range(count, count + gate.num_measurements)
        count += gate.num_measurements
        if gate.name in ("CX", "CZ"):
            erased.append("HERALDED_ERASE", targets, p)
            flags = [f"DETECTOR rec[{index}]" for index in range(-len(targets), 0)]
            erased += stim.Circuit("\n".join(flags))
            count += len(targets)
    return erased
