"""This package advances a batch of games by one exact step, and shows each role its view."""
