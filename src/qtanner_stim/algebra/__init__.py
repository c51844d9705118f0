"""GF(2) linear algebra, finite groups and small classical codes.

gf2.py              rank, kernels and inverses, on packed rows
bits.py             packed batches, and sparse linear maps of them
fields.py           tables of small finite fields
groups.py           finite groups, and how each kind numbers its elements
permutations.py     the arithmetic of those given by permutations or a table
projective.py       the arithmetic of PSL(2, q)
group_specs.py      reading the group of a recipe
small_groups.py     groups by name, and all of them up to order 24
polynomials.py      sums of group elements, as people type them
generating_sets.py  the sets A and B of a Cayley complex
local_codes.py      the classical codes at a vertex
robustness.py       the hypotheses of the paper's theorem
low_weight.py       a random search for light logical operators
tableau.py          a quicker and weaker one, for use inside kernels
clusters.py         an exhaustive search for them
"""
