"""Games of one step: the dissipation game, and matrix games."""
