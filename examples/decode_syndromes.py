"""Build a quantum Tanner code and decode its syndromes, without circuits or sinter."""

import numpy as np

import qtanner_stim as qs

group = qs.Group.dihedral(7)
local = qs.LocalCode.shortened_hamming(6)
a = qs.GeneratingSet.random(group, 6, seed=1)
b = qs.GeneratingSet.random(group, 6, seed=2)
code = qs.QuantumTannerCode(group, a, b, local, local.dual)
print(f"n = {code.n}, k = {code.k}")

p = 0.01
errors = (np.random.default_rng(0).random((2_000, code.n)) < p).astype(np.uint8)
syndromes = errors @ code.hz.T % 2

decoders = {
    "mismatch": qs.MismatchDecoder(code),
    "greedy mismatch": qs.MismatchDecoder(code, greedy=True),
    "qtanner": qs.QTannerDecoder(code, priors=p),
}
for name, decoder in decoders.items():
    result = decoder.decode_batch(syndromes)
    logical = ((errors ^ result.correction) @ code.logical_z.T % 2).any(axis=1)
    print(f"{name}: {(~result.resolved).sum()} unresolved, {logical.sum()} logical errors")
