"""Finding the Tanner structure of a code that comes as bare matrices."""
