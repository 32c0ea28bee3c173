"""The game alone: its network, fields, moves, initial states and limits. It reads no file."""
