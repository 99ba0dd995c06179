#!/bin/sh
# hold-lab.sh NAME: keeps the namespaces of one lab for as long as its input stays open.
#
# All of a lab's processes, mounts, disks and network devices live in those namespaces. So the kernel takes
# them away when the input closes, which it does even if the test run is killed.
set -eu
if [ $$ = 1 ]; then
  mount -t tmpfs -o mode=755 lab /run
  mount -t tmpfs lab /dev/shm
  # The machines get the single hierarchy of a stock Debian, whatever this system mounts.
  mount -t tmpfs lab /sys/fs/cgroup
  mount -t cgroup2 lab /sys/fs/cgroup
  # Containers inherit the name server, so it is an address on the bridge.
  echo "nameserver 192.0.2.254" >/run/resolv.conf
  [ ! -e /etc/resolv.conf ] || mount --bind /run/resolv.conf /etc/resolv.conf
  ip link set lo up
  ip link add name br0 up type bridge
  echo ready
  # As the first process, the shell collects orphans while it waits.
  cat >/dev/null
  exit
fi

top=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET)
group=$top$(sed -n 's/^0:://p' /proc/self/cgroup)/$1
mkdir "$group"
# Control groups are the one thing that would outlast the namespaces.
trap 'find "$group" -depth -type d -exec rmdir {} +' EXIT
trap '' PIPE
sh -c 'echo $$ >"$0/cgroup.procs" && exec "$@"' "$group" \
  unshare --net --mount --uts --ipc --cgroup --pid --fork --mount-proc sh "$0"
