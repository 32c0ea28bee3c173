"""Training and trained agents. Only this package imports PyTorch and Stable-Baselines3."""

from consensus_game_env._progress import progress_bar

try:
    with progress_bar("Loading PyTorch"):
        import safetensors  # noqa: F401
        import stable_baselines3  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"Training and trained agents need the 'train' extra ({error}). "
        'In the project\'s folder, run: pip install ".[train]"'
    ) from None
