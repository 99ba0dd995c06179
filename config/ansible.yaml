# Sets servers up, each under its name in the inventory. See docs/servers.md.
#
#   ansible-playbook -i INVENTORY ansible.yaml -e kith_package=kith.deb -e kith_token_file=web.token
- hosts: all
  become: true
  gather_facts: false
  tasks:
    - name: Copy Kith's package
      ansible.builtin.copy:
        src: '{{ kith_package }}'
        dest: /var/cache/kith.deb
        mode: '0644'
      register: copied
    - name: Install it
      ansible.builtin.apt:
        deb: /var/cache/kith.deb
      register: installed
    # Ansible goes by the version, which a package that was made again with a newer Node keeps.
    - name: Install it over the same version
      ansible.builtin.command: dpkg --install /var/cache/kith.deb
      when: copied.changed and not installed.changed
    - name: Set the server up
      ansible.builtin.command:
        argv: [kith, host, setup, '-', --name, '{{ inventory_hostname }}', --yes, --json]
        stdin: "{{ lookup('ansible.builtin.file', kith_token_file) }}"
      # Ansible would write the token to the server's log.
      no_log: true
      register: kith
      changed_when: kith.rc == 0 and (kith.stdout | from_json).changed
      failed_when: false
    - name: Say why it failed
      ansible.builtin.fail:
        msg: '{{ kith.stderr }}'
      when: kith.rc != 0
