"""Ordered-statistics decoding (OSD): from the result of one leg of BP to solutions.

postprocess.py  The steps below, in order
elimination.py  Gauss-Jordan elimination on the parts with the highest posteriors
swaps.py        Lowering a solution's cost, and finding solutions of other logical classes
light.py        The exhaustive search for solutions of a few parts
"""
