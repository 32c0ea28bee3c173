"""This package offers the game as PettingZoo and Gymnasium environments."""
