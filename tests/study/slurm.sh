#!/bin/sh
# A one-node Slurm on loopback, in the folder $1. Run it in network and host namespaces of its own.
set -eu
cd "$1"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name lookups fail without a second address
hostname localhost
mkdir state spool
cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$1/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$1/state
SlurmdSpoolDir=$1/spool
SlurmctldPidFile=$1/slurmctld.pid
SlurmdPidFile=$1/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=short Nodes=localhost Default=YES MaxTime=INFINITE State=UP
END
export SLURM_CONF="$1/slurm.conf"
mungekey --create --keyfile=munge.key
munged --foreground --force --socket="$1/munge.socket" --key-file="$1/munge.key" \
  --pid-file="$1/munge.pid" --seed-file="$1/munge.seed" &
until [ -S munge.socket ]; do sleep 0.1; done
slurmctld -D &
slurmd -D &
wait
