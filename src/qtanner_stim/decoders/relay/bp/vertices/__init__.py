"""Message passing that solves each vertex of a Tanner code whole, in 16-bit lanes."""
