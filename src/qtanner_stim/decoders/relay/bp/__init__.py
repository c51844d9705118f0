"""Belief propagation (BP), with many chains side by side in the lanes of a vector.

chains.py          What a chain is, and the bookkeeping of lanes that both engines share
min_sum.py         One iteration of layered min-sum with memory
min_sum_engine.py  The loop around that, and its memory
vertices/          The other engine, which solves each vertex of a Tanner code on a trellis
"""
