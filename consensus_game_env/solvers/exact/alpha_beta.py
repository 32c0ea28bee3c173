"""The exact value of a game with a leader at each step, by alpha-beta search.

For a pair of moves the step is linear in y and its cost is quadratic, so both are read off the
batched step once and tabled. Moves are tried in the order of what holding them to the end would
cost, which is a quadratic form too, and is exact at the last step.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.compiled import inline, kernel
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.types import OTHER, ROLES, SIGN, Floats, Ints, Moves, Role
from consensus_game_env.solvers.size import choices, count_choices, power

_MOST_ENTRIES = 4e7
_MOST_WORK = 1e12
_QUICK_WORK = 1e8
_STOP, _DONE = 0, 1


def work(game: Game, steps: int) -> float:
    """Roughly the multiplications of a well-ordered search over the last `steps` steps."""
    cuts, boosts = (count_choices(game, role) for role in ROLES)
    return power(max(cuts, boosts), steps - 1) * cuts * boosts * game.network.n_nodes**2


def searchable(game: Game) -> bool:
    return work(game, 1) * (1 + game.steps) <= _MOST_ENTRIES and (
        work(game, game.steps) <= _MOST_WORK
    )


def all_pairs(game: Game, leader: Role) -> tuple[Moves, Moves]:
    """The cuts and boosts of every pair of moves, with the leader's changing slowest."""
    leads, replies = choices(game, leader), choices(game, OTHER[leader])
    return in_order(leader, leads.repeat(len(replies), axis=0), np.tile(replies, (len(leads), 1)))


class AlphaBeta:
    """The values of one game under one leader, from any state."""

    def __init__(self, game: Game, leader: Role) -> None:
        self._game, self._sign = game, SIGN[leader]
        self._leads = count_choices(game, leader)
        n, (cuts, boosts) = game.network.n_nodes, all_pairs(game, leader)
        basis = np.eye(n) - 1 / n
        self._flows = step_matrices(game, cuts, boosts, 0, basis)[0]

        i, j = np.triu_indices(n)
        packing = self._sign * np.where(i == j, 1.0, 2.0)
        self._now = np.empty((game.steps, len(self._flows), len(i)))
        self._held = np.empty((game.steps, len(i), len(self._flows)))  # Pairs last, for SIMD.
        held = np.zeros_like(self._flows)
        for step in reversed(range(game.steps)):
            now = step_matrices(game, cuts, boosts, step, basis)[1]
            held = now + self._flows @ held @ self._flows
            self._now[step], self._held[step] = packing * now[:, i, j], (packing * held[:, i, j]).T

    def __call__(self, y: Floats, step: int) -> tuple[Floats, Ints]:
        """For (games, n) deviations: the cost to go, and the index of the leader's best move."""
        values, best, control = np.zeros(len(y)), np.zeros(len(y), np.int64), np.zeros(2, np.int64)
        tables = (self._flows, self._now[step:], self._held[step:], self._game.frozen_costs[step:])
        run = partial(_search, y, *tables, self._leads, self._sign, values, best, control)
        if len(y) * work(self._game, self._game.steps - step) < _QUICK_WORK:
            run()
        else:
            # Compiled code is deaf to Ctrl-C, so it runs in a thread that this one can stop.
            with ThreadPoolExecutor(1) as pool, progress_bar("Searching") as report:
                try:
                    running = pool.submit(run)
                    while not wait([running], timeout=0.1).done:
                        report(control[_DONE] / (len(y) * self._leads))
                    running.result()
                finally:
                    control[_STOP] = 1
        return self._sign * values, best


@inline
def _rank(keys: Floats, order: Ints, sign: float) -> None:
    """Fill `order` with the indices of `sign * keys`, ascending. The lists are short."""
    for index in range(len(order)):
        place = index
        while place and sign * keys[order[place - 1]] > sign * keys[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index


@inline
def _estimate(y: Floats, held: Floats, products: Floats, table: Floats, worst: Floats) -> None:
    """Fill in y's products, the held cost of each pair, and each lead's worst such cost."""
    term = 0
    for i in range(len(y)):
        for j in range(i, len(y)):
            products[term] = y[i] * y[j]
            term += 1
    for pair in range(len(table)):
        table[pair] = 0.0
    for term in range(len(products)):
        product = products[term]
        for pair in range(len(table)):
            table[pair] += product * held[term, pair]
    replies = len(table) // len(worst)
    for lead in range(len(worst)):
        least = np.inf
        for reply in range(replies):
            least = min(least, table[np.uint64(lead * replies + reply)])
        worst[lead] = least


@kernel
def _search(
    roots: Floats,
    flows: Floats,
    now: Floats,
    held: Floats,
    ceilings: Floats,
    leads: int,
    sign: float,
    values: Floats,
    best: Ints,
    control: Ints,
) -> None:
    """Fail-soft alpha-beta on the leader's payoff, with one row of each array per step.

    The stack is explicit because Numba cannot cache a recursive function.
    """
    steps, pairs, terms = now.shape
    n, replies = roots.shape[1], pairs // leads
    y, products, table = np.empty((steps, n)), np.empty((steps, terms)), np.empty((steps, pairs))
    worst = np.empty(leads)
    lead_order = np.empty((steps, leads), np.int64)
    reply_order = np.empty((steps, replies), np.int64)
    lead_at, reply_at = np.empty(steps, np.int64), np.empty(steps, np.int64)
    alpha, beta, paid = np.empty(steps), np.empty(steps), np.empty(steps)
    most, least = np.empty(steps), np.empty(steps)

    for root in range(len(roots)):
        for i in range(n):
            y[0, i] = roots[root, i]
        t, alpha[0], beta[0], entering, result = 0, -np.inf, np.inf, True, 0.0
        while t >= 0 and not control[_STOP]:
            if entering:
                entering, frozen = False, 0.0
                for i in range(n):
                    frozen += sign * ceilings[t] * y[t, i] ** 2
                low, high = min(frozen, 0.0), max(frozen, 0.0)
                if high <= alpha[t] or low >= beta[t]:
                    result, t = (high if high <= alpha[t] else low), t - 1
                    continue
                _estimate(y[t], held[t], products[t], table[t], worst)
                if t == steps - 1:
                    result = -np.inf
                    for lead in range(leads):
                        if worst[lead] > result:
                            result = worst[lead]
                            if t == 0:
                                best[root] = lead
                    t -= 1
                    continue
                _rank(worst, lead_order[t], -1.0)
                lead_at[t], reply_at[t], most[t], least[t] = 0, 0, -np.inf, np.inf
            else:
                least[t] = min(least[t], paid[t] + result)
                reply_at[t] += 1
                if reply_at[t] == replies or least[t] <= max(alpha[t], most[t]):
                    if t == 0:
                        control[_DONE] += 1
                        if least[t] > most[t]:
                            best[root] = lead_order[t, lead_at[t]]
                    most[t], least[t], reply_at[t] = max(most[t], least[t]), np.inf, 0
                    lead_at[t] += 1
                    if lead_at[t] == leads or most[t] >= beta[t]:
                        result, t = most[t], t - 1
                        continue

            row = lead_order[t, lead_at[t]] * replies
            if reply_at[t] == 0:
                _rank(table[t, row : row + replies], reply_order[t], 1.0)
            pair = row + reply_order[t, reply_at[t]]
            paid[t] = 0.0
            for term in range(terms):
                paid[t] += now[t, pair, term] * products[t, term]
            for i in range(n):
                value = 0.0
                for j in range(n):
                    value += flows[pair, j, i] * y[t, j]
                y[t + 1, i] = value
            alpha[t + 1] = max(alpha[t], most[t]) - paid[t]
            beta[t + 1] = min(beta[t], least[t]) - paid[t]
            t, entering = t + 1, True
        values[root] = result
