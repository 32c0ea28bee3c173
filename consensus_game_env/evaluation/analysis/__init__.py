"""The analysis of one game: what an attack and a defence are worth, and which edges matter."""
