"""The distance of codes and circuits.

bounds.py     upper bounds by random search, each with a checked witness
heralds.py    leaving out the flags of erasures
proofs.py     ruling out every lighter error
witnesses.py  sets of faults, as lines of an error model
"""
