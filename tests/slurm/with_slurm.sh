#!/usr/bin/env bash
# Runs a command beside a one-node Slurm. The cluster lives in network, host name and mount namespaces of its
# own, so it reaches nothing else and leaves the machine's configuration alone. Needs root and Debian or Ubuntu.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
  if [ "$(id -u)" != 0 ]; then
    echo "The Slurm test needs root, to make its namespaces." >&2
    exit 1
  fi
  if ! type slurmctld slurmd sbatch munged ip > /dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurmctld slurmd slurm-client munge iproute2
  fi
  exec unshare --net --uts --mount bash "$0" --inside "$@"
fi
shift

scratch=$(mktemp -d)
daemons=()
stop() {
  scancel --user root 2> /dev/null || true
  kill "${daemons[@]}" 2> /dev/null || true
  wait
  rm -rf "$scratch"
}
trap stop EXIT

chmod 755 "$scratch"
mkdir "$scratch/state" "$scratch/spool"
cat > "$scratch/slurm.conf" << CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/ctld.pid
SlurmdPidFile=$scratch/d.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
mount --bind "$scratch" /etc/slurm  # Snakemake's job steps drop SLURM_CONF
mungekey --create --keyfile "$scratch/munge.key"
munged --foreground --force --key-file "$scratch/munge.key" --socket "$scratch/munge.sock" \
  --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" > "$scratch/munge.log" 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D -c > "$scratch/ctld.log" 2>&1 &
daemons+=($!)
slurmd -D > "$scratch/d.log" 2>&1 &
daemons+=($!)

for _ in $(seq 30); do
  if [ "$(sinfo --noheader --format %t 2> /dev/null)" = idle ]; then
    "$@"
    exit
  fi
  sleep 1
done
echo "Slurm did not start." >&2
tail "$scratch"/*.log >&2
exit 1
