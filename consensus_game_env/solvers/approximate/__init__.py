"""Heuristic search, and estimates of the cost to go."""
