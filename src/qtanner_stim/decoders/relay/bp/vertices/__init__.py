"""Message passing that solves each vertex of a Tanner code whole, in 16-bit lanes.

links.py    A block as a factor graph, with each Y error linked to its two parts
graph.py    That graph, laid out for the kernels
trellis.py  The minimal trellis of a vertex's local code
updates.py  One iteration
engine.py   The loop around that, and its memory
"""
