"""Train the attacker and the defender together with RLlib's PPO, and score both."""

import argparse

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0

ROLES, BATCH = ("attacker", "defender"), 1000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="house")
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--ray", metavar="ADDRESS", help="a cluster; by default Ray starts here")
parser.add_argument("--runners", type=int, default=1, help="processes that play episodes")
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()

ray.init(address=args.ray, log_to_driver=False)
game = consensus_game_v0.parallel_env(args.game, order="simultaneous").game
register_env("consensus", lambda _: ParallelPettingZooEnv(consensus_game_v0.parallel_env(game)))
algorithm = (
    PPOConfig()
    .environment("consensus")
    .multi_agent(policies=set(ROLES), policy_mapping_fn=lambda agent, *_, **__: agent)
    .env_runners(num_env_runners=args.runners, num_envs_per_env_runner=20)
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[128, 128]))
    .training(gamma=1.0, lambda_=0.9, lr=1e-3, entropy_coeff=0.003, use_kl_loss=False)
    .training(train_batch_size_per_learner=BATCH, minibatch_size=250, num_epochs=4)
    .debugging(seed=args.seed)
    .build_algo()
)
for _ in range(args.steps // BATCH):
    algorithm.train()


def learned(role):
    module = algorithm.get_module(role)

    def act(observations):
        logits = module.forward_inference({"obs": torch.as_tensor(observations)})
        slots = logits["action_dist_inputs"].reshape(len(observations), game.budget_of(role), -1)
        return slots.argmax(dim=2).numpy()

    return cg.AgentPolicy(act, name="rllib")


attackers, defenders = (["random", "potential", learned(role)] for role in ROLES)
print(cg.evaluate(game, attackers, defenders, seed=args.seed, save=args.save))
algorithm.stop()
