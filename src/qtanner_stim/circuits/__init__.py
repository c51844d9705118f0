"""Noise models, memory experiments, and the tag that carries a code to its decoder."""
