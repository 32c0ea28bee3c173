"""Learning curves: exploitability against environment steps."""
