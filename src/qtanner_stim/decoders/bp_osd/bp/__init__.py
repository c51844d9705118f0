"""Belief propagation (BP) on one shot. The lanes of a vector hold parts, detectors or vertices.

chain.py        The loop over iterations, for both kinds of graph
leg.py          What it hands to OSD
sweeps.py       One iteration on groups of overlapping parts, for circuit-level noise
sum_product.py  The update of a group
groups.py       Finding those groups
local_sums.py   One iteration on vertices that are solved whole, for other noise
vertices.py     Bundling those vertices
trellis.py      The minimal trellis of a vertex's local code
"""
