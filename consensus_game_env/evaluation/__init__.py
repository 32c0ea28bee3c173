"""This package plays policies against each other, and scores them."""
