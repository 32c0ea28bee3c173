"""This package measures learning curves, which plot exploitability against environment steps."""
