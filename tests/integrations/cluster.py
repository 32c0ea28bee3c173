"""Ray for tests. It looks for cloud metadata as it starts, so it only ever starts with no network.

`isolated` reruns this file in a namespace that has nothing but loopback. There it starts the
nodes, and runs a program against them.
"""

import os
import runpy
import socket
import subprocess
import sys
import tempfile
from pathlib import Path


def isolated(nodes, program, *arguments, timeout=900):
    """Run a Python program with `--ray ADDRESS` added, and return what it printed."""
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        env = {"HOME": home, "RAY_TMPDIR": home, "RAY_USAGE_STATS_ENABLED": "0"}
        env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        env |= {"RAY_worker_niceness": "0"}  # At Ray's default, other tests starve the workers.
        unshare = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-rn"]
        inner = [sys.executable, __file__, str(nodes), str(program), *map(str, arguments)]
        command = [*unshare, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *inner]
        done = subprocess.run(
            command, env=os.environ | env, capture_output=True, text=True, timeout=timeout
        )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    return done.stdout


def main(nodes, program, *arguments):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "Ray must have no network."
    from ray.cluster_utils import Cluster

    cluster = Cluster()
    settings = {"node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
    try:
        watchful = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        cluster.add_node(num_cpus=1, include_dashboard=False, _system_config=watchful, **settings)
        for _ in range(int(nodes) - 1):
            cluster.add_node(num_cpus=1, **settings)
        sys.argv = [program, *arguments, "--ray", cluster.address]
        runpy.run_path(program, {"CLUSTER": cluster}, "__main__")
    finally:
        import ray

        ray.shutdown()
        cluster.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
