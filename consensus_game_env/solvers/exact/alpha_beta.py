"""The exact value of a Stackelberg game, by alpha-beta search.

For a pair of moves the step is linear in y and its cost is quadratic, so both are read off the
batched step once and tabled. Moves are tried in the order of what holding them to the end would
cost, which is a quadratic form too, and is exact at the last step.

Moves are listed by size, so those that a battery can pay for come first. The search is handed a
table of each side's charges, and knows no rule.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from consensus_game_env._progress import progress_bar
from consensus_game_env.dynamics.compiled import inline, kernel, without_reference_counts
from consensus_game_env.dynamics.position import Position
from consensus_game_env.dynamics.stepper import step_matrices
from consensus_game_env.game.game import Game
from consensus_game_env.game.moves import in_order
from consensus_game_env.game.rules import affordable, recharged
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


class _Levels(NamedTuple):
    """The charges that a side can come to have, by number. Without a battery there is one."""

    roots: Ints
    """(games,) those to start from, or one for all."""
    counts: Ints
    """(levels,) how many of its moves it can afford."""
    after: Ints
    """(levels, moves) the level that each of those leads to."""


def _one_level(moves: int) -> _Levels:
    return _Levels(np.zeros(1, np.int64), np.array([moves]), np.zeros((1, moves), np.int64))


def _levels(position: Position, role: Role) -> _Levels:
    game, moves = position.game, choices(position.game, role)
    assert position.charges is not None

    def following(charges: Ints) -> Ints:
        return np.asarray(recharged(game, role, charges[:, None], moves))

    sizes, charges = (moves < game.network.n_edges).sum(axis=1), np.unique(position.charges[role])
    for _ in range(position.step + 1, game.steps):
        charges = np.union1d(charges, following(charges).clip(0))
    at_each = replace(position, charges={role: charges}, cost=np.zeros(len(charges)))
    return _Levels(
        roots=np.asarray(charges.searchsorted(position.charges[role])),
        counts=np.asarray(sizes.searchsorted(affordable(game, at_each, role), side="right")),
        after=np.searchsorted(charges, following(charges)).clip(max=len(charges) - 1),
    )


class AlphaBeta:
    """The values of one game under one leader, from any state."""

    def __init__(self, game: Game, leader: Role) -> None:
        self._game, self._sign, self._roles = game, SIGN[leader], (leader, OTHER[leader])
        self._unlimited = {role: _one_level(count_choices(game, role)) for role in ROLES}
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

    def __call__(self, position: Position) -> tuple[Floats, Ints]:
        """For each game: the cost to go, and the index of the leader's best move."""
        y, step = position.deviation, position.step
        leader, follower = (
            _levels(position, role) if role in self._game.meters else self._unlimited[role]
            for role in self._roles
        )
        values, best, control = np.zeros(len(y)), np.zeros(len(y), np.int64), np.zeros(2, np.int64)
        tables = (self._flows, self._now[step:], self._held[step:], self._game.frozen_costs[step:])
        run = partial(_search, y, *tables, *leader, *follower, self._sign, values, best, control)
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
def _estimate(
    y: Floats, held: Floats, products: Floats, table: Floats, worst: Floats, answers: int
) -> None:
    """Fill in y's products, the held cost of each pair, and each lead's worst such cost."""
    term = 0
    for i in range(len(y)):
        for j in range(i, len(y)):
            products[term] = y[i] * y[j]
            term += 1
    odd = len(products) % 2  # Two terms a pass halve the loads and stores of the table.
    for pair in range(len(table)):
        table[pair] = products[0] * held[0, pair] if odd else 0.0
    for term in range(odd, len(products), 2):
        first, second = products[term], products[term + 1]
        for pair in range(len(table)):
            table[pair] = table[pair] + first * held[term, pair] + second * held[term + 1, pair]
    replies = len(table) // len(worst)
    for lead in range(len(worst)):
        least = np.inf
        for reply in range(answers):
            least = min(least, table[np.uint64(lead * replies + reply)])
        worst[lead] = least


class _Stack(NamedTuple):
    """The nodes from the root to the current one, with a row for each step."""

    y: Floats
    products: Floats
    held_costs: Floats
    lead_order: Ints
    reply_order: Ints
    lead_at: Ints
    reply_at: Ints
    levels: Ints
    """(steps, 2) the leader's and the follower's."""
    counts: Ints
    """(steps, 2) how many moves each can afford."""
    alpha: Floats
    beta: Floats
    paid: Floats
    """For the pair of moves that is being tried."""
    most: Floats
    """The best of the leads that are done."""
    least: Floats
    """The worst of the replies to the current lead."""


@kernel
def _search(
    roots: Floats,
    flows: Floats,
    now: Floats,
    held: Floats,
    ceilings: Floats,
    first_levels: Ints,
    counts: Ints,
    after: Ints,
    followers_first_levels: Ints,
    followers_counts: Ints,
    followers_after: Ints,
    sign: float,
    values: Floats,
    best: Ints,
    control: Ints,
) -> None:
    """`V_t(y) = max_lead min_reply [cost + V_t+1(A y)]` for the leader, by fail-soft alpha-beta.

    The stack is explicit because Numba cannot cache a recursive function.
    """
    leader = _Levels(first_levels, counts, after)  # Numba is slow to take a tuple from Python.
    follower = _Levels(followers_first_levels, followers_counts, followers_after)
    (steps, pairs, terms), leads = now.shape, leader.after.shape[1]
    rows, worst = np.empty((5, steps)), np.empty(leads)
    stack = _Stack(
        np.empty((steps, roots.shape[1])), np.empty((steps, terms)), np.empty((steps, pairs)),
        np.empty((steps, leads), np.int64), np.empty((steps, pairs // leads), np.int64),
        np.empty(steps, np.int64), np.empty(steps, np.int64),
        np.empty((steps, 2), np.int64), np.empty((steps, 2), np.int64),
        rows[0], rows[1], rows[2], rows[3], rows[4],
    )  # fmt: skip
    _search_each(
        stack,
        worst,
        roots,
        flows,
        now,
        held,
        ceilings,
        leader,
        follower,
        sign,
        values,
        best,
        control,
    )


@without_reference_counts
def _search_each(
    stack: _Stack,
    worst: Floats,
    roots: Floats,
    flows: Floats,
    now: Floats,
    held: Floats,
    ceilings: Floats,
    leader: _Levels,
    follower: _Levels,
    sign: float,
    values: Floats,
    best: Ints,
    control: Ints,
) -> None:
    steps, leads = len(now), len(worst)
    for root in range(len(roots)):
        for i in range(roots.shape[1]):
            stack.y[0, i] = roots[root, i]
        stack.alpha[0], stack.beta[0] = -np.inf, np.inf
        stack.levels[0, 0] = leader.roots[root % len(leader.roots)]
        stack.levels[0, 1] = follower.roots[root % len(follower.roots)]
        t = 0
        while not control[_STOP]:
            stack.counts[t, 0] = leader.counts[stack.levels[t, 0]]
            stack.counts[t, 1] = follower.counts[stack.levels[t, 1]]
            is_done, value = _open(stack, t, sign * ceilings[t], held[t], worst)
            if steps == 1:
                for lead in range(stack.counts[0, 0]):
                    if lead == 0 or worst[lead] > worst[best[root]]:
                        best[root] = lead
            while is_done and t > 0:
                t -= 1
                lead, most = stack.lead_order[t, stack.lead_at[t]], stack.most[t]
                is_done, value = _back_up(stack, t, value), stack.most[t]
                if t == 0:
                    best[root] = lead if stack.most[0] > most else best[root]
                    control[_DONE] = root * leads + stack.lead_at[0]
            if is_done:
                values[root] = value
                break
            _descend(stack, t, flows, now[t], leader.after, follower.after)
            t += 1


@inline
def _open(stack: _Stack, t: int, ceiling: float, held: Floats, worst: Floats) -> tuple[bool, float]:
    """Order a new node's leads; or say that it needs no search, and give its value."""
    frozen = 0.0
    for i in range(stack.y.shape[1]):
        frozen += ceiling * stack.y[t, i] ** 2
    low, high = min(frozen, 0.0), max(frozen, 0.0)
    if high <= stack.alpha[t] or low >= stack.beta[t]:
        return True, high if high <= stack.alpha[t] else low
    _estimate(stack.y[t], held, stack.products[t], stack.held_costs[t], worst, stack.counts[t, 1])
    if t == len(stack.y) - 1:
        value = -np.inf
        for lead in range(stack.counts[t, 0]):
            value = max(value, worst[lead])
        return True, value
    _rank(worst, stack.lead_order[t, : stack.counts[t, 0]], -1.0)
    stack.lead_at[t], stack.reply_at[t], stack.most[t], stack.least[t] = 0, 0, -np.inf, np.inf
    return False, 0.0


@inline
def _back_up(stack: _Stack, t: int, value: float) -> bool:
    """Take in a child's value, move on to the next pair, and say whether the node is done."""
    most, least = stack.most[t], min(stack.least[t], stack.paid[t] + value)
    stack.reply_at[t] += 1
    if stack.reply_at[t] < stack.counts[t, 1] and least > max(stack.alpha[t], most):
        stack.least[t] = least
        return False
    stack.most[t], stack.least[t], stack.reply_at[t] = max(most, least), np.inf, 0
    stack.lead_at[t] += 1
    return bool(stack.lead_at[t] == stack.counts[t, 0] or stack.most[t] >= stack.beta[t])


@inline
def _descend(stack: _Stack, t: int, flows: Floats, now: Floats, led: Ints, replied: Ints) -> None:
    """Play the current pair of moves, and narrow the child's window by what that cost."""
    replies, n = stack.reply_order.shape[1], stack.y.shape[1]
    lead = stack.lead_order[t, stack.lead_at[t]]
    first, answers = lead * replies, stack.counts[t, 1]
    if stack.reply_at[t] == 0:
        _rank(stack.held_costs[t, first : first + replies], stack.reply_order[t, :answers], 1.0)
    pair, paid = first + stack.reply_order[t, stack.reply_at[t]], 0.0
    for term in range(now.shape[1]):
        paid += now[pair, term] * stack.products[t, term]
    for i in range(n):
        value = 0.0
        for j in range(n):
            value += flows[pair, j, i] * stack.y[t, j]
        stack.y[t + 1, i] = value
    stack.paid[t] = paid
    stack.levels[t + 1, 0] = led[stack.levels[t, 0], lead]
    stack.levels[t + 1, 1] = replied[stack.levels[t, 1], pair - first]
    stack.alpha[t + 1] = max(stack.alpha[t], stack.most[t]) - paid
    stack.beta[t + 1] = min(stack.beta[t], stack.least[t]) - paid
