"""The game as pure JAX functions, and the JaxMARL and gymnax environments that sit on them."""
