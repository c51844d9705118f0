"""Gate schedules, noise models and memory experiments."""
