"""An attacker-defender game on consensus networks, for reinforcement learning.

Importing the package registers the environments. The names in `__init__.pyi` load on first use, so
that the import is quick and pulls in neither PyTorch nor Matplotlib.
"""

import lazy_loader

from consensus_game_env import _moved, _registration

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# So that `import *` works without the `train` extra.
__all__ = sorted(set(_names) - {"GraphPolicy", "make_sb3_env", "self_play", "train"})

_moved.install()
_registration.register()
