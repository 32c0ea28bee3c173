"""Pictures, pages and text that show a game. Only this package imports Matplotlib."""
