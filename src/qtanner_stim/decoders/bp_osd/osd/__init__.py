"""Ordered-statistics decoding (OSD): from the result of one chain of BP to solutions.

postprocess.py  The steps below, in order
elimination.py  Gauss-Jordan elimination on the parts with the lowest posteriors
swaps.py        Lowering a solution's cost, and finding solutions of other logical classes
light.py        The table of all solutions with one or two parts
"""
