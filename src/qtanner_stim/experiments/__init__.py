"""Paired comparisons, plots, shot files and collection on a cluster."""
