"""These programs measure speed."""
