"""This package finds best responses, and measures exploitability with them."""
