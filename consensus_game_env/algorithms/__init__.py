"""The standard self-play algorithms, and the loop that they share. Training needs the `jax` extra.

Each algorithm is one file, to read and to copy. It holds a `Settings` tuple and a generator,
`train(env, settings, budget, key)`. After each update the generator yields the number of
environment steps so far, and by role the `Strategy` that is to be scored.
"""
