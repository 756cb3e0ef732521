# ray up cluster/own-machines.yaml, from the study's folder: Linux machines on a network that you trust.
# Each needs SSH by key, rsync, and the same python3 (3.11 or later, with venv); the head needs tmux too.
# Starting ends any other Ray of this user on them. Fill in each CHANGE_ME. docs/cluster.md has the steps.
cluster_name: parksweep
auth_mode: token

provider:
  type: local
  head_ip: CHANGE_ME
  worker_ips: [CHANGE_ME_1, CHANGE_ME_2]
auth:
  ssh_user: CHANGE_ME
  ssh_private_key: ~/.ssh/id_ed25519    # it is copied to the head, so make a key for this alone

file_mounts:
  ~/parksweep-dist: cluster/dist    # the wheel and constraints.txt
setup_commands:
  - python3 -m venv ~/parksweep-env
  - ~/parksweep-env/bin/pip install -c ~/parksweep-dist/constraints.txt "$(ls ~/parksweep-dist/parksweep-*.whl)[cluster]"
  # A rebuilt wheel keeps its version number, and pip would leave the old one in place.
  - ~/parksweep-env/bin/pip install --force-reinstall --no-deps ~/parksweep-dist/parksweep-*.whl
  - ~/parksweep-env/bin/parksweep compile
  - grep -qs parksweep-env ~/.bashrc || echo 'export PATH=~/parksweep-env/bin:$PATH' >> ~/.bashrc

# Each node is known by the address at which SSH reached it, which matters where it has several.
head_start_ray_commands:
  - ray stop
  # This records the workers of the last start as running, and none would be started again.
  - rm -f /tmp/ray/cluster-*.state
  # Ray's newer autoscaler loses track of the head on one's own machines, and then never starts the last worker.
  - >-
    ulimit -n $(ulimit -Hn); RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3) --num-gpus=0 --resources='{"TPU":0}'
    --object-store-memory=1000000000 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n $(ulimit -Hn); ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3) --num-gpus=0 --resources='{"TPU":0}'
    --object-store-memory=1000000000
