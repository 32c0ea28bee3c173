"""These programs measure the tables and draw the pictures of the docs."""
