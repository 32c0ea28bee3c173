"""Draw the docs' two animations, and the gallery of scenarios."""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image, ImageSequence

import consensus_game_env as cg
from baselines.common.records import ROOT
from consensus_game_env.evaluation.benchmark.suite import Suite

FOLDER = ROOT / "docs" / "pictures"
NETWORKS = {
    "paw": "a triangle with a tail",
    "house": "a square with a roof",
    "abilene": "`topozoo/Abilene`",
    "florentine": "Florentine families",
    "geant": "`sndlib/geant`",
    "karate": "Zachary's karate club",
    "germany50": "`sndlib/germany50`",
    "emea": "`backbone/emea_nosc`",
    "petersen": "the Petersen graph",
    "ladder": "a circular ladder of 8 rungs",
    "pioro40": "`sndlib/pioro40`",
    "polska": "`sndlib/polska`",
    "atlanta": "`sndlib/atlanta`",
    "nsfnet": "`topozoo/Nsfnet`",
    "frucht": "the Frucht graph",
    "diamond": "a square with a diagonal",
    "wheel": "a square with a hub",
    "triangle": "the paper's example",
}


def gallery(group):
    """The rows of the table for one of the package's tuples of scenarios."""
    rows = []
    for name in getattr(cg, group):
        game = cg.scenario(name)
        facts = [
            f"**{name}**: {NETWORKS[name.split('-')[0]]}",
            f"{game.network.n_nodes} nodes, {game.network.n_edges:,} edges",
            f"budgets {game.budget}/{game.defender_budget}, boost {game.boost:g}",
            f"{game.steps} step{'s' * (game.steps > 1)} of {game.dwell:g}",
            f"reference `{reference_of(name)}`",
        ]
        rows.append({"network": f"![{name}](pictures/{name}.png)", "game": "<br>".join(facts)})
    return rows


def reference_of(name):
    if name in (entries := Suite("v2", quick=False).entries):
        return "optimal" if name == "house" else entries[name].reference
    return {"triangle": "optimal", "paw": "optimal", "karate": "certified"}.get(name, "planner")


def draw_scenario(name):
    env = gym.make("ConsensusGame/Attacker-v0", game=name, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.step(env.action_of("potential"))
    Image.fromarray(env.render()).quantize(64).save(FOLDER / f"{name}.png", optimize=True)


def draw_attackers():
    """The paper's attacker beside `planner`, from the initial state of median difference."""
    results = cg.evaluate("abilene", ["planner"])
    gains = results.costs["planner", "potential"] - results.costs["potential", "potential"]
    typical = results.game.starts(results.episodes)[gains.argsort()[results.episodes // 2]]
    sides = []
    with tempfile.TemporaryDirectory() as folder:
        for attacker in ("potential", "planner"):
            episode = cg.play(cg.scenario("abilene", x0=typical, name=attacker), attacker)
            cg.save_episode(episode, path := Path(folder, "side.gif"))
            with Image.open(path) as side:
                sides.append(
                    [np.array(each.convert("RGB")) for each in ImageSequence.Iterator(side)]
                )
    first, *rest = (Image.fromarray(np.hstack(pair)) for pair in zip(*sides, strict=True))
    timing = {"duration": [250] * len(rest) + [1500], "loop": 0}
    first.save(FOLDER / "attackers.gif", save_all=True, append_images=rest, **timing)


def draw_rules():
    cg.save_episode(cg.play("abilene-recovery", "nash", "nash"), FOLDER / "batteries.gif")
    cg.save_episode(cg.play("house-hidden", "optimal", "optimal", seed=1), FOLDER / "hidden.png")


def draw_zones():
    env = cg.consensus_team_v0.parallel_env("abilene", zones="split", render_mode="rgb_array")
    env.reset(seed=0)
    env.step({"attacker_0": 3, "attacker_1": 4})
    Image.fromarray(env.render()).save(FOLDER / "zones.png", optimize=True)


def draw_analysis():
    """The figures of the page on analysis, from the network that it gives."""
    page = (FOLDER.parent / "analysis.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "grid.csv")).write_text(page.split("grid.csv\n")[1].split("```")[0])
        game = cg.Game(cg.read_network(file), horizon=3, name=file.name)
    analysis = cg.analyze(game.replace(budget=2, boost=2))
    for name in ("cuts", "values"):
        cg.save_figure(analysis, FOLDER / f"analysis-{name}.png", name)
    swept = cg.analyze(game, sweep={"attacker_budget": range(4)})
    cg.save_figure(swept, FOLDER / "analysis-sweep.png", "sweep")


if __name__ == "__main__":
    draw_analysis()
    draw_zones()
    draw_attackers()
    cg.save_episode(cg.play("abilene-contested", "nash", "nash"), FOLDER / "contested.gif")
    others = cg.TRANSFER_SCENARIOS + cg.HELD_OUT_SCENARIOS + cg.LIMITED_SCENARIOS
    others += cg.BATTERY_SCENARIOS + cg.HIDDEN_SCENARIOS
    for name in cg.SCENARIOS + cg.CONTESTED_SCENARIOS + others:
        draw_scenario(name)
    draw_rules()
