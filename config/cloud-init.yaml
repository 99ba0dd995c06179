#cloud-config
# Sets a new server up at its first boot. Change the URL, the checksum and the token. See docs/servers.md.
write_files:
  - path: /run/kith.token
    permissions: '0600'
    content: TOKEN
runcmd:
  - set -e
  - /usr/lib/apt/apt-helper download-file https://example.org/kith.deb /var/cache/kith.deb SHA256:CHECKSUM
  - dpkg --install /var/cache/kith.deb
  - kith host setup /run/kith.token --yes
  - rm /run/kith.token /var/cache/kith.deb
