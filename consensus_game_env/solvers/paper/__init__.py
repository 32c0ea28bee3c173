"""The paper's rules, and its maximum principle."""
