"""Teams: one side of the game, played by several members who each pick one edge a step."""
