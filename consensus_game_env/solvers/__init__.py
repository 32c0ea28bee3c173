"""The mathematics of good play: the paper's rules, and the exact optima."""
