"""The search for the schedule that fails least. It uses integers alone, so it repeats anywhere."""
