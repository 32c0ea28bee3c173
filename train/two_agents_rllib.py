"""Train the attacker and the defender together with RLlib's PPO, and score both."""

import argparse

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0

ROLES, BATCH = ("attacker", "defender"), 1000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="house")
parser.add_argument("--steps", type=int, default=400_000)
parser.add_argument("--ray", metavar="ADDRESS", help="a cluster; by default Ray starts here")
parser.add_argument("--runners", type=int, default=0, help="more processes that play episodes")
parser.add_argument(
    "--episodes", type=int, default=16, help="initial states for the exploitability"
)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--save", help="a .json or .csv file for the scores")
args = parser.parse_args()
torch.set_num_threads(1)  # Networks this small gain nothing from more.


class ShortEpisodeLearner(PPOTorchLearner):
    """RLlib pads each episode with a step, and standardises the advantages with those in.

    In episodes this short the padding drowns the signal, so they are standardised without it.
    """

    def compute_loss_for_module(self, *, batch, **others):
        real = batch["advantages"][batch["loss_mask"]]
        batch["advantages"] = (batch["advantages"] - real.mean()) / (real.std() + 1e-8)
        return super().compute_loss_for_module(batch=batch, **others)


ray.init(address=args.ray, log_to_driver=False, ignore_reinit_error=True)
game = consensus_game_v0.parallel_env(args.game, order="simultaneous").game
register_env("consensus", lambda _: ParallelPettingZooEnv(consensus_game_v0.parallel_env(game)))
model = DefaultModelConfig(fcnet_hiddens=[64, 64], fcnet_activation="relu", vf_share_layers=False)
# At a constant learning rate the two agents circle round the equilibrium.
learning_rate = [[0, 1.5e-2], [args.steps, 3e-4]]
algorithm = (
    PPOConfig()
    .environment("consensus")
    .multi_agent(policies=set(ROLES), policy_mapping_fn=lambda agent, *_, **__: agent)
    .env_runners(num_env_runners=args.runners, num_envs_per_env_runner=50)
    .learners(learner_class=ShortEpisodeLearner)
    .rl_module(model_config=model)
    .training(gamma=1.0, lambda_=0.5, lr=learning_rate, entropy_coeff=0.03, use_kl_loss=False)
    .training(train_batch_size_per_learner=BATCH, minibatch_size=500, num_epochs=3)
    .debugging(seed=args.seed)
    .build_algo()
)
for _ in range(args.steps // BATCH):
    algorithm.train()


def learned(role):
    module = algorithm.get_module(role)

    def probabilities(observations):
        output = module.forward_inference({"obs": torch.as_tensor(observations)})
        logits = output["action_dist_inputs"]
        return logits.reshape(len(observations), game.budget_of(role), -1).softmax(dim=2)

    return cg.AgentPolicy(probabilities, probabilities=True, name="rllib")


attacker, defender = map(learned, ROLES)
print(
    cg.evaluate(
        game, ["random", "potential", attacker], ["random", "potential", defender], save=args.save
    )
)
if args.episodes:
    print(cg.exploitability(game, attacker, defender, episodes=args.episodes, tolerance=1e-5))
algorithm.stop()
