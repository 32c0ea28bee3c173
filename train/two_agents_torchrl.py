"""Train the attacker and the defender together with TorchRL's PPO, and score both."""

import argparse

import torch
from tensordict.nn import InteractionType, TensorDictModule, TensorDictSequential
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import consensus_game_env as cg

ROLES, GAMES, EPOCHS, MINIBATCHES = ("attacker", "defender"), 1024, 2, 4

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="house")
parser.add_argument("--steps", type=int, default=3_000_000)
parser.add_argument(
    "--episodes", type=int, default=16, help="initial states for the exploitability"
)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.
torch.manual_seed(args.seed)

env = cg.make_torchrl_env(args.game, GAMES, order="simultaneous", action_mode="subsets")
env.set_seed(args.seed)
game, size = env.game, env.batch.layout.size

networks, actors, losses = {}, {}, {}
hidden = {"num_cells": [64, 64], "activation_class": torch.nn.ReLU}
for role in ROLES:
    networks[role] = MLP(size, env.full_action_spec[role, "action"].n, **hidden)
    actors[role] = ProbabilisticActor(
        TensorDictModule(networks[role], [(role, "observation")], [(role, "logits")]),
        in_keys={"logits": (role, "logits")},
        out_keys=[(role, "action")],
        distribution_class=torch.distributions.Categorical,
        default_interaction_type=InteractionType.RANDOM,
        return_log_prob=True,
    )
    critic = TensorDictModule(MLP(size, 1, **hidden), [(role, "observation")], [(role, "value")])
    losses[role] = ClipPPOLoss(actors[role], critic, entropy_coeff=0.01)
    keys = ("action", "reward", "done", "terminated", "value", "advantage", "value_target")
    losses[role].set_keys(**{key: (role, key) for key in keys})
    losses[role].make_value_estimator(ValueEstimators.GAE, gamma=1.0, lmbda=0.8)
optimizer = torch.optim.Adam([p for loss in losses.values() for p in loss.parameters()], lr=3e-3)
rollouts = max(1, args.steps // (GAMES * game.steps))
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.02, rollouts)

for _ in range(rollouts):
    with torch.no_grad():
        batch = env.rollout(game.steps, TensorDictSequential(*actors.values()))
        for role, loss in losses.items():
            for key in ("done", "terminated"):  # Each group's estimator wants them in its shape.
                batch["next", role, key] = batch["next", key].unsqueeze(-1)
            loss.value_estimator(batch)
    batch = batch.reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(batch)).chunk(MINIBATCHES):
            optimizer.zero_grad()
            minibatch = batch[rows]
            for loss in losses.values():
                terms = loss(minibatch)
                (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimizer.step()
    schedule.step()


def learned(role):
    @torch.no_grad()
    def probabilities(observations):
        return networks[role](torch.as_tensor(observations)).softmax(dim=1)

    return cg.AgentPolicy(probabilities, "subsets", probabilities=True, name="torchrl")


attacker, defender = map(learned, ROLES)
print(
    cg.evaluate(
        game, ["random", "potential", attacker], ["random", "potential", defender], save=args.save
    )
)
if args.episodes:
    print(cg.exploitability(game, attacker, defender, episodes=args.episodes, tolerance=1e-5))
