#cloud-config
# Makes Debian 12's `generic` cloud image an Orbitgate VM. See docs/install.md.
# It names no user and no key: whatever starts the VM gives its own key to the default user.
hostname: orbitgate
manage_etc_hosts: localhost
locale: C.UTF-8
ssh_pwauth: false
disable_root: true

write_files:
  - path: /usr/local/sbin/orbitgate-boot
    permissions: "0755"
    content: |
      #!/bin/sh
      # QEMU and libvirt offer the checkout under the tag `vagrant`. Multipass mounts it itself,
      # some time after the boot.
      mkdir -p /vagrant
      mountpoint -q /vagrant ||
          mount -t 9p -o trans=virtio,version=9p2000.L,msize=262144,cache=mmap vagrant /vagrant ||
          mount -t virtiofs vagrant /vagrant
      for _ in $(seq 60); do
          [ -e /vagrant/vagrant/provision ] && exec bash /vagrant/vagrant/provision
          sleep 2
      done
      echo "error: no checkout is shared as /vagrant. The genericcloud image has no 9p: use generic." >&2
      exit 1

  # A service, since virt-install gives cloud-init its data on the first boot only.
  - path: /etc/systemd/system/orbitgate-provision.service
    content: |
      [Unit]
      Description=Set up Orbitgate from /vagrant
      Wants=network-online.target
      After=network-online.target multi-user.target cloud-final.service

      [Service]
      Type=oneshot
      RemainAfterExit=yes
      User=root
      EnvironmentFile=-/etc/environment
      ExecStart=/usr/local/sbin/orbitgate-boot
      StandardOutput=truncate:/var/log/orbitgate-provision.log

      [Install]
      WantedBy=multi-user.target

runcmd:
  - systemctl enable --now --no-block orbitgate-provision.service
