"""Best responses and exploitability."""
