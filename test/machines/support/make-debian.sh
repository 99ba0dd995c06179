#!/bin/sh
# make-debian.sh FOLDER [BASE PACKAGE...]: makes a system for test machines to boot, from the mirror that apt
# uses here. Given a base that it made before, it adds the packages to a copy of that.
set -eu
[ ! -e "$1" ] || exit 0
done=$1 tree=$1.partial
apts_mirror() { apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | head -n 1; }
# An image usually comes without apt's lists.
[ -n "$(apts_mirror)" ] || apt-get update -qq
mirror=$(apts_mirror)
[ -n "$mirror" ] || { echo 'apt knows no Debian mirror: these tests need a Debian system' >&2 && exit 1; }
rm -rf --one-file-system "$tree"

if [ $# = 1 ]; then
  debootstrap --variant=minbase --include=systemd,systemd-sysv,openssh-server,dbus,libpam-systemd,sudo \
    bookworm "$tree" "$mirror"
else
  cp -a "$2" "$tree"
  shift 2
  echo "deb $mirror bookworm main" >"$tree/etc/apt/sources.list"
  cp /etc/resolv.conf /etc/hosts "$tree/etc/"
  printf '#!/bin/sh\nexit 101\n' >"$tree/usr/sbin/policy-rc.d"
  chmod 755 "$tree/usr/sbin/policy-rc.d"
  mount -t proc proc "$tree/proc"
  chroot "$tree" apt-get update -qq -o Acquire::Languages=none
  DEBIAN_FRONTEND=noninteractive chroot "$tree" apt-get install -y -qq --no-install-recommends "$@"
  umount "$tree/proc"
fi

cd "$tree"
# Each machine gets its own keys and name, and has no mirror, name server or cloud to ask.
rm -rf etc/ssh/ssh_host_* etc/machine-id var/lib/dbus/machine-id etc/hostname etc/apt/sources.list
rm -rf var/cache/apt/archives/*.deb var/cache/apt/*.bin var/lib/apt/lists/*
rm -rf usr/sbin/policy-rc.d etc/systemd/system/timers.target.wants
: >etc/resolv.conf
: >etc/hosts
[ ! -d etc/cloud ] || echo 'datasource_list: [NoCloud, None]' >etc/cloud/cloud.cfg.d/99-seed-only.cfg
mv "$tree" "$done"
