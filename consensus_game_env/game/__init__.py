"""What a game is: its network, its fields, and the files that hold them."""
