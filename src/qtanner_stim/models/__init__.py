"""A detector error model as matrices."""
