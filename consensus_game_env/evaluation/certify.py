"""Prove bounds on the value of a game that is too large to solve, and store the proof."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env._version import __version__
from consensus_game_env.formats.arrays import read_arrays, write_arrays
from consensus_game_env.formats.documents import check_stamp, damaged, stamp
from consensus_game_env.formats.game_files import game_from_record, whole_record
from consensus_game_env.formats.tables import Table
from consensus_game_env.formats.text import encodable, outwards
from consensus_game_env.game.checks import real
from consensus_game_env.game.game import Game
from consensus_game_env.game.initial_states import InitialState, checked_values
from consensus_game_env.game.types import ROLES, SIGN, Floats, Role
from consensus_game_env.policies.builtin.certified import ProvedStrategies, ProvedStrategy
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.scenarios.named import GameLike, as_game
from consensus_game_env.solvers.bounds.certificate import Certificate, proved_bound
from consensus_game_env.solvers.bounds.prove import check_provable, prove

VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """Bounds on a game's value from one initial state, and the two strategies that guarantee them.

    Attributes:
        game: The game.
        x0: (n_nodes,) the initial state.
        lower: `attacker` earns at least this against every defender.
        upper: `defender` concedes at most this to every attacker.
        certificates: For each role, its `moves`, and the `matrices` that prove its bound.
        finished: False if the time limit or Ctrl-C ended the work. The bounds hold all the same.
    """

    game: Game
    x0: Floats
    lower: float
    upper: float
    certificates: Mapping[Role, Certificate]
    finished: bool = True

    @property
    def attacker(self) -> BasePolicy:
        """The policy that guarantees `lower`."""
        return ProvedStrategy(self.game, self.certificates["attacker"])

    @property
    def defender(self) -> BasePolicy:
        """The policy that guarantees `upper`."""
        return ProvedStrategy(self.game, self.certificates["defender"])

    def check(self) -> None:
        """Check both certificates anew, and raise a ValueError unless they prove the bounds."""
        for role, claimed in zip(ROLES, (self.lower, self.upper), strict=True):
            certificate = replace(self.certificates[role], role=role)
            proved = proved_bound(self.game, self.x0, certificate)
            # Another machine rounds differently, but by far less than the checker allows for.
            if not SIGN[role] * (proved - claimed) >= -1e-12 * abs(claimed):
                raise ValueError(
                    f"The {role}'s certificate proves {proved:.10g}, not {claimed:.10g}; "
                    "certify the game anew."
                )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the game, the initial state and both certificates to `path`, which ends in `.npz`.

        `load_proof` reads the file back, and its name serves as a policy for either role.
        """
        check_proof_name(path)
        game = self.game.without_x0 if callable(self.game.x0) else self.game
        header = stamp("proof", VERSION) | {"version": __version__, "game": whole_record(game)}
        header |= {"lower": self.lower, "upper": self.upper, "finished": self.finished}
        arrays: dict[str, Any] = {"x0": self.x0}
        for role, each in self.certificates.items():
            arrays |= {f"{role}_moves": each.moves, f"{role}_matrices": each.matrices}
        write_arrays(path, header, arrays)

    def __repr__(self) -> str:
        ending = "" if self.finished else "; stopped early"
        low, high = outwards(self.lower, self.upper)
        return encodable(f"Value: {low} ≤ J ≤ {high} (proved, {self.game.order}{ending})")

    def _repr_html_(self) -> str:
        rows = [["lower bound", "upper bound"], list(outwards(self.lower, self.upper))]
        notes = [] if self.finished else ["The work stopped early. The bounds hold all the same."]
        return Table(f"The value of {self.game.name}, {self.game.order}", rows, notes).as_html()


def certify(
    game: GameLike,
    x0: InitialState = None,
    seed: int = 0,
    *,
    time_limit: float | None = None,
    progress: bool = True,
) -> Proof:
    """Prove a lower and an upper bound on a game's value, in the game's order.

    It can be stopped at any time. On Ctrl-C it returns what it has proved so far.

    Args:
        game: A `Game`, a scenario's name or a game file.
        x0: The initial state. By default the game's own, or the first that `evaluate` has for
            `seed`.
        seed: Fixes the initial state.
        time_limit: The seconds that it may take; it returns at most about a second later. If no
            certificate could be checked by then, the bounds are those that hold for any play.
        progress: Show a bar, in a terminal or a notebook.

    Returns:
        The bounds, which have passed the checker, and their strategies.

    Raises:
        GameTooLargeError: At once, if the game has too many nodes, moves or steps.
        ValueError: If the game is partially observable.

    Examples:
        >>> proof = cg.certify("abilene")
        >>> proof.upper / proof.lower < 1.01
        True
        >>> cg.play("abilene", proof.attacker, "planner").cost >= proof.lower
        True
    """
    game = as_game(game)
    start = game.starts(1, seed, x0)[0]
    seconds = math.inf if time_limit is None else real("time_limit", time_limit)
    with progress_bar("Proving bounds", progress) as report:
        bounds = prove(game, start, seconds, report)
    return Proof(
        game=game,
        x0=start,
        lower=bounds.lower,
        upper=bounds.upper,
        certificates=bounds.certificates,
        finished=bounds.ending == "finished",
    )


def check_proof_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".npz":
        raise ValueError(f"Cannot save a proof as {path}; end the name in .npz.")


def load_proof(path: str | PathLike[str]) -> Proof:
    """Read a proof back, and check it again. A file is never trusted to prove what it claims.

    Args:
        path: What `Proof.save` wrote.

    Returns:
        The proof, which has passed the checker.

    Raises:
        ValueError: If the file is of another kind, is damaged, or does not prove its bounds.

    Examples:
        >>> cg.certify("house").save("proof.npz")
        >>> proof = cg.load_proof("proof.npz")
        >>> cg.play(proof.game, "planner", proof.defender, proof.x0).cost <= proof.upper
        True
    """
    fix = "certify the game again"
    header, arrays = read_arrays(path, f"{path} is damaged, or holds no proof; {fix}.")
    check_stamp(header, "proof", VERSION, path)
    try:
        check_provable(game := game_from_record(header["game"]))
        certificates = {
            role: Certificate(
                role,
                arrays[f"{role}_moves"].astype(np.int64, casting="safe"),
                arrays[f"{role}_matrices"].astype(np.float64, casting="safe"),
            )
            for role in ROLES
        }
        x0 = checked_values(game.network, arrays["x0"])
        bounds = real("lower", header["lower"]), real("upper", header["upper"])
        proof = Proof(game, x0, *bounds, certificates, bool(header["finished"]))
        with progress_bar("Checking the proof"):
            proof.check()
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, error, fix) from None
    return proof


def load_strategies(path: str | PathLike[str]) -> BasePolicy:
    """Load a proof as one policy, which plays the proved strategy of whichever role it is given."""
    proof = load_proof(path)
    return ProvedStrategies(
        {"attacker": proof.attacker, "defender": proof.defender}, Path(path).stem
    )
