"""The order of the two-qubit gates in a round."""
