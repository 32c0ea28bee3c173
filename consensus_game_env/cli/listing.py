"""`consensus-game list`."""

import consensus_game_env as cg
from consensus_game_env.cli.output import Json, print_json
from consensus_game_env.formats.text import text_table


def listing(json: Json = False) -> None:
    """List the scenarios and the policies."""
    from consensus_game_env.policies.registry import POLICIES

    scenarios = [
        {"name": game.name, "nodes": game.network.n_nodes, "edges": game.network.n_edges}
        | {"budget": game.budget, "horizon": game.horizon, "dwell": game.dwell}
        for game in map(cg.scenario, cg.SCENARIOS)
    ]
    policies = [{"name": name, "summary": entry.summary} for name, entry in POLICIES.items()]
    if json:
        print_json({"scenarios": scenarios, "policies": policies})
        return
    rows = [[str(cell) for cell in each.values()] for each in scenarios]
    print(text_table([["scenario", *list(scenarios[0])[1:]], *rows], left=1), end="\n\n")
    print(text_table([["policy", "plays"], *(list(each.values()) for each in policies)], left=2))
