"""Train the attacker and the defender together with TorchRL's PPO, and score both."""

import argparse

import torch
from tensordict.nn import InteractionType, TensorDictModule, TensorDictSequential
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0

ROLES, BATCH, EPOCHS, MINIBATCH = ("attacker", "defender"), 500, 6, 125

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="house")
parser.add_argument("--steps", type=int, default=50_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.
torch.manual_seed(args.seed)

zoo = consensus_game_v0.parallel_env(args.game, order="simultaneous", action_mode="subsets")
env = PettingZooWrapper(zoo, categorical_actions=True, seed=args.seed)

networks, actors, losses = {}, {}, {}
for role in ROLES:
    networks[role] = MLP(zoo.layout.size, int(zoo.action_space(role).n), num_cells=[128, 128])
    actors[role] = ProbabilisticActor(
        TensorDictModule(networks[role], [(role, "observation")], [(role, "logits")]),
        in_keys={"logits": (role, "logits")},
        out_keys=[(role, "action")],
        distribution_class=torch.distributions.Categorical,
        default_interaction_type=InteractionType.RANDOM,
        return_log_prob=True,
    )
    critic = MLP(zoo.layout.size, 1, num_cells=[128, 128])
    critic = TensorDictModule(critic, [(role, "observation")], [(role, "value")])
    losses[role] = ClipPPOLoss(actors[role], critic, entropy_coeff=0.003, normalize_advantage=True)
    keys = ("action", "reward", "done", "terminated", "value", "advantage", "value_target")
    losses[role].set_keys(**{key: (role, key) for key in keys})
    losses[role].make_value_estimator(ValueEstimators.GAE, gamma=1.0, lmbda=0.9)
optimizer = torch.optim.Adam([p for loss in losses.values() for p in loss.parameters()], lr=1e-3)

for _ in range(args.steps // BATCH):
    with torch.no_grad():
        batch = env.rollout(
            BATCH, TensorDictSequential(*actors.values()), break_when_any_done=False
        )
        for loss in losses.values():
            loss.value_estimator(batch)
    for rows in torch.cat([torch.randperm(BATCH) for _ in range(EPOCHS)]).split(MINIBATCH):
        optimizer.zero_grad()
        for loss in losses.values():
            terms = loss(batch[rows])
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimizer.step()


def learned(role):
    def act(observations):
        return networks[role](torch.as_tensor(observations)).argmax(dim=1).numpy()

    return cg.AgentPolicy(act, action_mode="subsets", name="torchrl")


attackers, defenders = (["random", "potential", learned(role)] for role in ROLES)
print(cg.evaluate(zoo.game, attackers, defenders, seed=args.seed, save=args.save))
