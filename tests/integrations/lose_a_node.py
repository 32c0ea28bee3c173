"""Evaluates on the two nodes of `cluster.py`: undisturbed, and while one of them is lost."""

import json
import sys
import threading
import time
from pathlib import Path

import consensus_game_env as cg
from consensus_game_env.cli import main

cluster, folder, address = globals()["CLUSTER"], Path(sys.argv[1]), sys.argv[-1]
(doomed,) = cluster.worker_nodes
doomed_id = doomed.node_id


class Witness:
    """Plays at random, and signs the node that it runs on. It can hang on the doomed one."""

    name = "witness"

    def __init__(self, book, hangs):
        self.book, self.hangs = book, hangs
        book.mkdir()

    def act(self, view, rng):
        if node := self.node():
            (self.book / node).touch()
            while len(list(self.book.iterdir())) < 2 or (self.hangs and node == doomed_id):
                time.sleep(0.05)
        return rng.integers(6, size=(len(view), 1))

    @staticmethod
    def node():
        import ray

        return ray.is_initialized() and ray.get_runtime_context().get_node_id()


def evaluate(name, hangs=False, **options):
    attackers = [Witness(folder / name, hangs), "planner"]
    return cg.evaluate("house", attackers, ["random"], episodes=200, **options).to_dict()


def remove_the_busy_node():
    while not (folder / "lost" / doomed_id).exists():
        time.sleep(0.05)
    cluster.remove_node(doomed, allow_graceful=False)


results = {"serial": evaluate("serial"), "spread": evaluate("spread", ray=address)}
threading.Thread(target=remove_the_busy_node, daemon=True).start()
results["lost"] = evaluate("lost", hangs=True, ray=address)
(folder / "results.json").write_text(json.dumps(results))
main(["evaluate", "--game", "paw", "--save", str(folder / "command.json"), "--ray", address])
