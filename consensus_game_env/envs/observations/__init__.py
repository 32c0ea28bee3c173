"""This package builds the observations of every kind, and their spaces."""
