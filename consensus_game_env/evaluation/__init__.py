"""Playing policies against each other, and scoring them."""
