"""The game alone: its network, fields, moves, starts and limits. Nothing here reads a file."""
