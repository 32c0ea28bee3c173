"""Train the attacker and the defender together with BenchMARL's IPPO, and score both."""

import argparse
import tempfile

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from tensordict import TensorDict

import consensus_game_env as cg

ROLES, GAMES = ("attacker", "defender"), 2048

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

game = cg.consensus_game_v0.parallel_env(args.game, order="simultaneous").game
algorithm = IppoConfig.get_from_yaml()
algorithm.entropy_coef, algorithm.lmbda = 0.015, 0.8
model = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.ReLU)

config = ExperimentConfig.get_from_yaml()
config.prefer_continuous_actions, config.gamma, config.lr = False, 1.0, 3e-3
config.on_policy_n_envs_per_worker = GAMES
config.on_policy_collected_frames_per_batch = GAMES * game.steps
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = GAMES * game.steps // 8, 2
config.max_n_frames, config.evaluation, config.loggers, config.create_json = (
    args.steps,
    False,
    [],
    False,
)


class SlowDown(Callback):
    """At a constant learning rate the two agents circle round the equilibrium."""

    def on_batch_collected(self, batch):
        left = max(0.02, 1 - self.experiment.total_frames / args.steps)
        for optimizers in self.experiment.optimizers.values():
            for optimizer in optimizers.values():
                optimizer.param_groups[0]["lr"] = config.lr * left


with tempfile.TemporaryDirectory() as config.save_folder:
    task = cg.make_benchmarl_task(game)
    experiment = Experiment(task, algorithm, model, args.seed, config, callbacks=[SlowDown()])
    experiment.run()


def learned(role):
    @torch.no_grad()
    def probabilities(observations):
        seen = {"observation": torch.as_tensor(observations)[:, None]}
        batch = TensorDict({role: TensorDict(seen, [len(observations), 1])}, [len(observations)])
        return experiment.group_policies[role](batch)[role, "logits"][:, 0].softmax(dim=1)

    return cg.AgentPolicy(probabilities, "subsets", probabilities=True, name="benchmarl")


attacker, defender = map(learned, ROLES)
print(
    cg.evaluate(
        game, ["random", "potential", attacker], ["random", "potential", defender], save=args.save
    )
)
if args.episodes:
    print(cg.exploitability(game, attacker, defender, episodes=args.episodes, tolerance=1e-5))
