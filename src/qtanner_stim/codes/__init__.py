"""CSS, quantum Tanner and lifted-product codes, and their files."""
