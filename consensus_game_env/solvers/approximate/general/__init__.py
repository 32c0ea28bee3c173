"""The general values: one neural network that estimates the cost to go of any game."""
