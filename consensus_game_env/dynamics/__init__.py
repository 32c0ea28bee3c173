"""The rules: how a batch of games advances by one exact step."""
