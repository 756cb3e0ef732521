#!/bin/bash
# sbatch cluster/slurm.sbatch STUDY OUT.nc [more flags of parksweep run], from the study's folder, which the
# nodes must share. Two minutes before its time limit the job saves its work and goes back in the queue.
#SBATCH --job-name=parksweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

usage="give the study and the result: sbatch cluster/slurm.sbatch STUDY OUT.nc"
study=${1:?$usage} result=${2:?$usage}
shift 2
most_restarts=20

environment=${PARKSWEEP_ENV:-$PWD/parksweep-env}
if [[ ! $environment =~ ^/[[:alnum:]/._+@-]+$ ]]; then
    echo "Ray can't be installed in $environment. Set PARKSWEEP_ENV to a shared folder's full path," \
        "without spaces or quotes." >&2
    exit 2
fi

# Where compute nodes have no internet, run `bash cluster/slurm.sbatch install only` on the login node first.
wheel=$(ls cluster/dist/parksweep-*.whl)
if ! cmp -s "$wheel" "$environment/installed.whl"; then
    python3 -m venv "$environment"
    "$environment/bin/pip" install -c cluster/dist/constraints.txt "${wheel}[cluster]"
    "$environment/bin/pip" install --force-reinstall --no-deps "$wheel"
    cp "$wheel" "$environment/installed.whl"
fi
[[ $study == install ]] && exit 0
export PATH=$environment/bin:$PATH

# Ray's HOME for this job, readable by you alone. Without the empty file, Ray calls cloud metadata addresses.
private=$(mktemp -d "$PWD/.ray-XXXXXX")
started=()
trap 'rm -rf "$private"; kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$private"' EXIT
echo '{}' >"$private/ray_bootstrap_config.yaml"
(umask 077 && python -c 'import secrets; print(secrets.token_hex(32))' >"$private/token")
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH=$private/token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
export RAY_TMPDIR=/tmp  # its sockets need a short path on the node itself, and TMPDIR is often neither

# Not `ray symmetric-run`: it hides a failed start, and ends by stopping every Ray of yours on the node.
head=${SLURMD_NODENAME:?submit this with sbatch}
port=$((20000 + SLURM_JOB_ID % 10000))
# Each node is known by its Slurm name.
# shellcheck disable=SC2016
ray=(env "HOME=$private" bash -c 'exec ray start --node-ip-address="$SLURMD_NODENAME" "$@"' ray --block)
ray+=(--num-gpus=0 '--resources={"TPU":0}' --object-store-memory=1000000000)
"${ray[@]}" --head --port="$port" --include-dashboard=false --num-cpus=$((SLURM_CPUS_PER_TASK - 1)) &
started+=($!)
until ray health-check --address "$head:$port" 2>/dev/null; do
    if ! kill -0 "${started[0]}" 2>/dev/null; then
        echo "Ray's head did not start." >&2
        exit 1
    fi
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$head" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        "${ray[@]}" --address="$head:$port" --num-cpus="$SLURM_CPUS_PER_TASK" &
    started+=($!)
fi

parksweep run "$study" -o "$result" --address "$head:$port" "$@" &
controller=$!
out_of_time=0
trap 'out_of_time=1; kill -TERM "$controller"' USR1
trap 'kill -TERM "$controller"' TERM  # scancel, or pre-emption, after which Slurm itself requeues
# A signal ends `wait` early, while the controller is still saving.
while kill -0 "$controller" 2>/dev/null; do wait "$controller" || true; done
status=0
wait "$controller" || status=$?
trap '' TERM USR1  # requeueing sends this job a signal, which must not cut its clearing up short

if ((out_of_time && status > 128 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    scontrol requeue "$SLURM_JOB_ID"
elif ((status == 0)) && [[ ! -s $result ]]; then
    echo "$result was not written." >&2
    exit 1
fi
exit "$status"
