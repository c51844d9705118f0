"""The mismatch decoder of Leverrier and Zémor (arXiv:2206.07571).

decoder.py      the public class
graph.py        the square complex, as the kernels read it
tables.py       coset leaders of each local code
faults.py       single faults that a vertex alone would guess wrongly
kernel.py       the main loop
state.py        the mismatch, and the moves that change it
sequential.py   the sequential procedure
parallel.py     the two parallel steps
punctured.py    the condition of the first of those
log.py          what the kernels record for a trace
trace.py        reading that log
trace_plot.py   drawing a trace
single_shot.py  a memory experiment, one round at a time
certified.py    the first stage of the qtanner decoder
adapter.py      lifted-product codes, through a Tanner decoder
reduction.py    the mathematics of that
"""
