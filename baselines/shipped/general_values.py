"""Train the general values, which let `nash` play any game without a fit.

Each round plays new random games under the current values, solves the matrix game of every step,
and fits the network to what it found. Repeat a command to resume it, or raise `--rounds` to go on.

python -m baselines.shipped.general_values                  # from nothing, into runs/general
python -m baselines.shipped.general_values --from-shipped --rounds 40 --ship
"""

import argparse
import shutil
import time
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.shipped import general_model
from baselines.shipped.general_games import draw_game, draw_states
from consensus_game_env.dynamics.position import Position
from consensus_game_env.formats.arrays import read_arrays, write_arrays
from consensus_game_env.game.initial_states import stream
from consensus_game_env.game.moves import draw
from consensus_game_env.game.types import ROLES
from consensus_game_env.solvers.approximate.general import files
from consensus_game_env.solvers.approximate.general.candidates import (
    general_candidates,
    lasting_cuts,
)
from consensus_game_env.solvers.approximate.general.held_cuts import splitting_cuts
from consensus_game_env.solvers.approximate.general.spectrum import spectrum_of
from consensus_game_env.solvers.approximate.general.values import GeneralValues
from consensus_game_env.solvers.approximate.step_game import Shortlist, StepGame
from consensus_game_env.solvers.approximate.value_function import random_moves
from consensus_game_env.solvers.approximate.value_iteration import explore

WIDTH, MESSAGE_ROUNDS = 24, 3
STATES, MOST_STEPS, LEAST_STAKE = 8, 6, 0.08
"""A game is played from so many states, until so many steps are over or little of J is left."""
TRACE = 0.9


def first_position(game, rng):
    """Some games are joined late, so that settled states are seen without solving every step.

    Until then the attacker holds a cut that splits the network, or else moves at random.
    """
    position = Position.start(game, draw_states(game, rng, STATES))
    can_split = len(splitting_cuts(spectrum_of(game))) > 0
    if rng.random() < (0.35 if can_split else 0.12):
        held = lasting_cuts(position)[:, 0] if can_split else None
        for _ in range(rng.integers(1, min(game.steps, 16 if can_split else 6))):
            cuts, boosts = (random_moves(game, role, STATES, rng) for role in ROLES)
            position = position.advance(cuts if held is None else held.copy(), boosts)[0]
    return position.from_here()


def solved_steps(game, values, rng):
    """(step, states, targets, stakes) for each step of equilibrium play, with some exploration.

    A target is the value of the step's matrix game, plus most of the error that was found at the
    next step, as in TD(λ). Plain value iteration would need a round for each step of the game.
    """
    shortlist = Shortlist(values.first_estimate, 16)
    step_game = StepGame(values, 1, 200, 4e-3, general_candidates, shortlist)
    position, played = first_position(game, rng), []
    first = values(position)
    while not position.done and len(played) < MOST_STEPS:
        guesses = values(position := position.from_here())
        if guesses.sum() < LEAST_STAKE * first.sum() or not guesses.all():
            break
        solution = step_game.solve(position)
        played.append((position.step, position.deviation, solution.values, guesses))
        strategies = solution.strategies
        while True:
            moves = {r: explore(position, r, draw(*strategies[r], rng), rng) for r in strategies}
            if (position := position.play(moves)[0]).pending is None:
                break
            strategies = step_game.solve(position).strategies
    error, solved = 0, []
    for step, states, found, guesses in reversed(played):
        targets = np.maximum(found + TRACE * error, 0.5 * found)
        error = targets - guesses
        stakes = (guesses / first).clip(0.1, 1) ** 0.3
        if targets.all():
            solved.append((step, states, targets, stakes))
    return solved


def game_of(seed, number, index):
    """Each game can be made again from its place, so only its solved states are stored."""
    rng = stream(seed, "training", number, index)
    return draw_game(rng), rng


def play_round(values, seed, number, count, path):
    arrays = {}
    for index in range(count):
        game, rng = game_of(seed, number, index)
        rows = [
            np.column_stack([np.full(STATES, step), targets, stakes, states])
            for step, states, targets, stakes in solved_steps(game, values, rng)
        ]
        arrays[str(index)] = np.array(rows)
    write_arrays(path, {"seed": seed, "round": number}, arrays)


def read_round(path):
    """The games of a round, and their groups of solved states."""
    header, arrays = read_arrays(path, f"{path} is damaged; remove it, and it is played again.")
    games, groups = [], []
    for index, steps in arrays.items():
        games.append(game_of(header["seed"], header["round"], int(index))[0])
        solved = [(int(rows[0, 0]), rows[:, 3:], rows[:, 1], rows[:, 2]) for rows in steps]
        groups += general_model.groups_of(games[-1], solved)
    return games, groups


def mean_error(weights, groups):
    found = [general_model.Pass(weights, general_model.batch_of([g])).errors for g in groups[::4]]
    return float(np.abs(found).mean())


def first_values(seed):
    weights = general_model.first_weights(WIDTH, MESSAGE_ROUNDS, stream(seed, "training"))
    training = {"rounds": 0, "states": 0, "updates": 0, "cpu_seconds": 0, "games": {}}
    return files.Trained(GeneralValues(weights), training, np.zeros(0, np.int64))


def train(out, rounds, games, updates, rates, kept_rounds, size=None, seed=0):
    path = out / "weights.npz"
    trained, groups = files.load_trained(path) if path.exists() else first_values(seed), {}
    for number in range(trained.training["rounds"], rounds):
        began = time.process_time()
        if not (played := out / f"round-{number}.npz").exists():
            play_round(trained.values, seed, number, games, played)
        new_games, groups[number] = read_round(played)
        # The first rounds' targets come from poor values, so the oldest quarter is forgotten.
        kept = range(max((number + 1) // 4, number + 1 - kept_rounds), number + 1)
        stored = {k: file for k in kept if (file := out / f"round-{k}.npz").exists()}
        groups = {k: groups.get(k) or read_round(file)[1] for k, file in stored.items()}
        error = mean_error(trained.values.weights, groups[number])
        playing = time.process_time() - began

        everything = [group for each in groups.values() for group in each]
        fit = everything, updates, rates, stream(seed, "training", number)
        weights = trained.values.weights
        if size is not None and tuple(size) != weights["message"].shape[1::-1]:
            weights = general_model.grown(weights, *size, fit[-1])
        values = GeneralValues(general_model.fitted(weights, *fit))
        seconds, before = time.process_time() - began, trained.training
        training = {
            "rounds": number + 1,
            "states": before["states"] + STATES * len(groups[number]),
            "updates": before["updates"] + updates,
            "cpu_seconds": before["cpu_seconds"] + round(seconds),
            "games": Counter(before["games"]) + Counter(game.name for game in new_games),
        }
        seen = np.union1d(trained.seen, [files.fingerprint(game.network) for game in new_games])
        files.save_trained(trained := files.Trained(values, training, seen), path)
        print(
            f"Round {number}: the mean error on {STATES * len(groups[number]):,} new states was "
            f"{error:.2%}. Playing took {playing:.0f} of {seconds:.0f} CPU seconds.",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("runs/general"))
    parser.add_argument("--rounds", type=int, default=20, help="in all, with the earlier ones")
    parser.add_argument("--games", type=int, default=1200, help="in each round")
    parser.add_argument("--updates", type=int, default=7000, help="in each round")
    parser.add_argument("--rates", type=float, nargs=2, default=(2e-3, 1e-4), help="first and last")
    parser.add_argument("--kept-rounds", type=int, default=40, help="whose states are fitted")
    parser.add_argument("--grow", type=int, nargs=2, help="to this width and rounds of messages")
    parser.add_argument("--from-shipped", action="store_true", help="if --out has no weights yet")
    parser.add_argument("--ship", action="store_true", help="copy the result into the package")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    if args.from_shipped and not (args.out / "weights.npz").exists():
        shutil.copy(files.SHIPPED, args.out / "weights.npz")
    with threadpool_limits(1, "blas"):
        train(
            args.out, args.rounds, args.games, args.updates, args.rates, args.kept_rounds, args.grow
        )
    if args.ship:
        shutil.copy(args.out / "weights.npz", files.SHIPPED)
