"""CSS, quantum Tanner and lifted-product codes, as mathematics.

css.py            any CSS code: its checks, k and logical operators
tanner.py         quantum Tanner codes
complex.py        their square complexes, as index arrays
explicit.py       checking a complex that comes with no group
lifted.py         lifted products on a Cayley complex
group_algebra.py  the lifted product of any two matrices over F2[G]
protographs.py    the same from polynomials or exponents
recovery/         finding the square complex of bare matrices
measured.py       a code whose circuit measures products of its checks
redundancy.py     checks that are products of other checks
paulis.py         Paulis as small integers
products.py       products of logical Paulis, on one block or several
entries.py        the 1s of a check matrix, as a construction lists them
schedule.py       the order of the gates in a round, as plain data
"""
