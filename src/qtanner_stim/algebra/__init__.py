"""GF(2) linear algebra, finite groups and small classical codes.

gf2.py              rank, kernels and inverses, on packed rows
bits.py             packed batches, and sparse linear maps of them
fields.py           tables of small finite fields
groups.py           finite groups, and each kind that a recipe can name
small_groups.py     groups by name, and all of them up to order 24
generating_sets.py  the sets A and B of a Cayley complex
local_codes.py      the classical codes at a vertex
robustness.py       the hypotheses of the paper's theorem
low_weight.py       a random search for light logical operators
clusters.py         an exhaustive search for them
"""
