"""Parsers of the formats that are made for graphs."""
