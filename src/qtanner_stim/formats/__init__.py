"""What is read from and written to files: codes, shots and results."""
