"""The maximum principle as a policy."""

from dataclasses import dataclass

import numpy as np

from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.view import View
from consensus_game_env.game.allow_list import BATTERIES, HIDDEN, READINGS
from consensus_game_env.game.types import SIGN, Floats, Moves
from consensus_game_env.policies.builtin.baselines import Potential
from consensus_game_env.policies.builtin.lookahead import Lookahead, in_parts
from consensus_game_env.policies.protocol import BasePolicy
from consensus_game_env.solvers.paper.costate import sensitivities
from consensus_game_env.solvers.paper.rules import potential_move

_SWEEPS = 3


class Costate(BasePolicy):
    """The paper's rules on the costate's ranking, by forward-backward sweeps.

    It assumes the `potential` opponent. A sweep plays the schedule forward, runs the costate
    backward and re-ranks the edges. The new ranking is tried for every step, for the first half
    and for the first alone, and is kept only if it pays. The result need not be even a local
    optimum: changing one step's move can still improve it.
    """

    name, handled_rules = "costate", READINGS + BATTERIES + HIDDEN

    def act(self, view: View, rng: np.random.Generator) -> Moves:
        look = Lookahead(view.role, Potential())
        entries = (view.game.steps - view.step) * view.game.network.n_edges // 8 + 1
        return in_parts(view, entries, lambda part: sweep(look, part, _SWEEPS).own(look)[0])


@dataclass
class Plan:
    """Holds both roles' (steps, games, budget) moves, and the planning role's (games,) payoff."""

    cuts: Moves
    boosts: Moves
    payoff: Floats

    @staticmethod
    def of(look: Lookahead, line: list[Position]) -> "Plan":
        cuts = np.array([position.last_cuts for position in line])
        boosts = np.array([position.last_boosts for position in line])
        return Plan(cuts, boosts, SIGN[look.role] * line[-1].cost)

    def own(self, look: Lookahead) -> Moves:
        return self.cuts if look.role == "attacker" else self.boosts

    def accept(self, other: "Plan") -> bool:
        """Take over the games in which `other` is better, and say whether there were any."""
        better = other.payoff > self.payoff
        self.cuts[:, better] = other.cuts[:, better]
        self.boosts[:, better] = other.boosts[:, better]
        self.payoff[better] = other.payoff[better]
        return bool(better.any())


def sweep(look: Lookahead, start: Position, sweeps: int) -> Plan:
    """Improve a plan by sweeps, from the better of the paper's rule and holding still."""
    plan = Plan.of(look, list(look.line(start, look.potential)))
    plan.accept(Plan.of(look, list(look.line(start, look.hold))))
    steps = len(plan.cuts)
    for _ in range(sweeps):
        ranking, old = sensitivities(start, plan.cuts, plan.boosts), plan.own(look).copy()
        lengths = sorted({steps, (steps + 1) // 2, 1})
        trials = [_reranked(look, start, ranking[:length], old) for length in lengths]
        if not sum(plan.accept(trial) for trial in trials):
            break
    return plan


def _reranked(look: Lookahead, start: Position, ranking: Floats, old: Moves) -> Plan:
    """Build the plan that follows the ranking for as many steps as that has, and then `old`."""

    def rule(position: Position) -> Moves:
        step = position.step - start.step
        if step >= len(ranking):
            return np.asarray(old[step])
        return potential_move(start.game, look.role, ranking[step].clip(0), position.pending)

    return Plan.of(look, list(look.line(start, rule)))
