"""What it is worth to know the topology and the moves, exactly, on `house-hidden`."""

import consensus_game_env as cg
from baselines.common.records import store

WHO = {"both": (1, 1), "only the defender": (0, 1), "only the attacker": (1, 0), "neither": (0, 0)}


def value(knows_topology, knows_moves):
    attacker, defender = (["topology"] * each + ["moves"] * knows_moves for each in knows_topology)
    return cg.solve(cg.scenario("house-hidden", attacker_knows=attacker, defender_knows=defender))


if __name__ == "__main__":
    rows = [
        {"who knows the topology": name}
        | {"moves seen": value(who, True).value, "moves hidden": value(who, False).value}
        for name, who in WHO.items()
    ]
    store("hidden-knowing", rows)
