"""Decoders. They know syndromes and error models, and nothing of sinter.

base.py          what all decoders share
events.py        detection events, and how a decoder walks through them
stream.py        one shot, decoded as its rounds arrive
qtanner.py       the public class of the qtanner decoder
setups.py        what it is built from: a code, an error model or a matrix
staged.py        its stages in turn, on packed shots
stage.py         the interface of a stage
erasure.py       the same stages, with erasure flags turned into priors
detailed.py      priors in and faults out, on the user's own list of errors
blind_spots.py   the chance of logical errors that fire no detector
bp_osd/          its belief propagation and ordered statistics
mismatch/        the decoder of Leverrier and Zémor
baselines/       BP-OSD and BP-LSD from ldpc
judge.py         whether a correction is right, without logical operators
compile_lock.py  one process compiles while the others wait
kernel_types.py  the array types that kernels are compiled for
"""
