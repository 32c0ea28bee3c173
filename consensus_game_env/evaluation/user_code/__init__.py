"""This package probes users' policies, copies them, and sends them to workers."""
