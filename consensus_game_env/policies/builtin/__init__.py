"""The policies that have a name in the registry."""
