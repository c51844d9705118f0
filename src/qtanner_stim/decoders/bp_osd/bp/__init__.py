"""Belief propagation (BP), with many chains side by side in the lanes of a vector.

chains.py    What a chain is, and the bookkeeping of lanes
min_sum.py   One iteration of layered min-sum with memory
vertices.py  Its step on a vertex of a Tanner code, which is solved whole
trellis.py   The minimal trellis of a vertex's local code
engine.py    The loop around the iterations, and its memory
"""
