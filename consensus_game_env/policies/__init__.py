"""Policies: the protocol, the baselines, and what else serves as one."""
