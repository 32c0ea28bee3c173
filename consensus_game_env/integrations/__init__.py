"""Adapters to other libraries' own kinds of environment. Only they import those libraries."""
