"""A stub that two modules still import."""


class Retired:
    """Nothing uses it."""
