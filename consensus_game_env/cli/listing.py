"""`consensus-game list`."""

import consensus_game_env as cg
from consensus_game_env.cli.output import Json, print_json
from consensus_game_env.formats.text import text_table


def listing(json: Json = False) -> None:
    """List the scenarios and the policies."""
    from consensus_game_env.policies.registry import POLICIES

    groups = {
        "scenarios": cg.SCENARIOS,
        "contested_scenarios": cg.CONTESTED_SCENARIOS,
        "limited_scenarios": cg.LIMITED_SCENARIOS,
        "held_out_scenarios": cg.HELD_OUT_SCENARIOS,
        "transfer_scenarios": cg.TRANSFER_SCENARIOS,
        "battery_scenarios": cg.BATTERY_SCENARIOS,
        "hidden_scenarios": cg.HIDDEN_SCENARIOS,
    }
    tables = {key: [_outline(cg.scenario(name)) for name in names] for key, names in groups.items()}
    policies = [{"name": name, "summary": entry.summary} for name, entry in POLICIES.items()]
    if json:
        print_json(tables | {"policies": policies})
        return
    for key, games in tables.items():
        rows = [[str(cell) for cell in each.values()] for each in games]
        header = [key.replace("_", " ").removesuffix("s"), *list(games[0])[1:]]
        print(text_table([header, *rows], left=1), end="\n\n")
    print(text_table([["policy", "plays"], *(list(each.values()) for each in policies)], left=2))


def _outline(game: "cg.Game") -> dict[str, object]:
    size = {"name": game.name, "nodes": game.network.n_nodes, "edges": game.network.n_edges}
    return size | {"budget": game.budget, "horizon": game.horizon, "dwell": game.dwell}
