# ray up cluster/gcp.yaml, from the study's folder: a small head, and spot workers that come and go with the work.
# Fill in each CHANGE_ME. docs/cluster.md has the steps.
cluster_name: parksweep
auth_mode: token
max_workers: 20                     # of all kinds together
idle_timeout_minutes: 2

provider:
  type: gcp
  project_id: CHANGE_ME
  region: us-west1
  availability_zone: us-west1-a
  cache_stopped_nodes: false        # a stopped node's disk still costs money
auth:
  ssh_user: ubuntu

# The nodes join the project's default network, whose rule default-allow-ssh admits everyone: narrow it.
head_node_type: head
available_node_types:
  head:                             # not spot, because it holds the checkpoint
    resources: {CPU: 2}             # of 4: the rest are the controller's and Ray's
    node_config:
      machineType: n2-standard-4
      disks: &disks
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 40
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  # Where one kind is short, parksweep asks for the others, by this label. It must be the kind's own name.
  n2:
    labels: {parksweep-kind: n2}
    max_workers: 20
    resources: &cpus {CPU: 16}
    node_config: &spot
      machineType: n2-highcpu-16
      disks: *disks
      scheduling: {provisioningModel: SPOT, instanceTerminationAction: DELETE}
  n2d:
    labels: {parksweep-kind: n2d}
    max_workers: 20
    resources: *cpus
    node_config: {<<: *spot, machineType: n2d-highcpu-16}
  e2:
    labels: {parksweep-kind: e2}
    max_workers: 20
    resources: *cpus
    node_config: {<<: *spot, machineType: e2-highcpu-16}

file_mounts:
  ~/parksweep-dist: cluster/dist    # the wheel and constraints.txt
setup_commands:
  - sudo cloud-init status --wait || true
  - sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv tmux
  - python3 -m venv ~/parksweep-env
  - ~/parksweep-env/bin/pip install -c ~/parksweep-dist/constraints.txt "$(ls ~/parksweep-dist/parksweep-*.whl)[cluster]"
  # A rebuilt wheel keeps its version number, and pip would leave the old one in place.
  - ~/parksweep-env/bin/pip install --force-reinstall --no-deps ~/parksweep-dist/parksweep-*.whl
  - ~/parksweep-env/bin/parksweep compile
  - grep -qs parksweep-env ~/.bashrc || echo 'export PATH=~/parksweep-env/bin:$PATH' >> ~/.bashrc
head_setup_commands:
  - ~/parksweep-env/bin/pip install -c ~/parksweep-dist/constraints.txt google-api-python-client cryptography

# Each node is known by the address at which SSH reached it, which matters where it has several.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n $(ulimit -Hn); ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3) --num-gpus=0 --resources='{"TPU":0}'
    --object-store-memory=1000000000 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n $(ulimit -Hn); ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
    --node-ip-address=$(echo $SSH_CONNECTION | cut -d' ' -f3) --num-gpus=0 --resources='{"TPU":0}'
    --object-store-memory=1000000000
