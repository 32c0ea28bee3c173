"""The programs of the other folders share these helpers."""
