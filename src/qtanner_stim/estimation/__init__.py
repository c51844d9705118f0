"""Logical error rates too low to count. docs/estimating.md explains the methods."""
