"""Message passing with memory, one shot per vector lane."""
