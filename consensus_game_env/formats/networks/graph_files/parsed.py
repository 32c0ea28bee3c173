"""What the parsers of graph files return."""

from typing import Any, NamedTuple

UNDIRECTED = ("undirected",)
"""The key under which an edge's attributes say that it has no direction. No file can spell it."""


class Parsed(NamedTuple):
    """A directed multigraph, so that every listed edge reaches the rules for repeats."""

    graph: Any
    directed: bool
    default_weight: str = ""


class Changing(list[str]):
    """The values of an attribute that changes over time."""
