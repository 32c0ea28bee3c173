"""Exact solvers, for small games."""
