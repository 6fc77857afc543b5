- name: Look for cloud-init's template of the hosts file
  ansible.builtin.stat:
    path: /etc/cloud/templates/hosts.debian.tmpl
  register: cluster_cloud_template

# cloud-init may write /etc/hosts again from that template at every boot.
- name: Give the nodes their names
  vars:
    cluster_hosts_files: "{{ ['/etc/hosts'] + ([cluster_cloud_template.stat.path] if cluster_cloud_template.stat.exists else []) }}"
  block:
    - name: Add the nodes to the hosts file
      ansible.builtin.blockinfile:
        path: "{{ item }}"
        marker: "# {mark} lacrime's cluster"
        block: |
          {% for node in cluster_nodes %}
          {{ hostvars[node].cluster_address }} {{ cluster_own_names | join(' ') if node == inventory_hostname else node }}
          {% endfor %}
      loop: "{{ cluster_hosts_files }}"

    - name: Remove the installer's line for 127.0.1.1
      ansible.builtin.lineinfile:
        path: "{{ item }}"
        regexp: '^127\.0\.1\.1\s'
        state: absent
      loop: "{{ cluster_hosts_files }}"

- name: Resolve the nodes' names
  ansible.builtin.command: getent ahostsv4 {{ item }}
  loop: "{{ cluster_nodes }}"
  register: cluster_resolved
  changed_when: false
  failed_when: false

- name: Require each name to mean one address
  vars:
    cluster_found: "{{ item.stdout_lines | map('split') | map('first') | unique }}"
  ansible.builtin.assert:
    that: cluster_found == [hostvars[item.item].cluster_address]
    fail_msg: >-
      On {{ inventory_hostname }}, the name {{ item.item }} resolves to {{ cluster_found | join(' and ') or 'nothing' }}, not to
      {{ hostvars[item.item].cluster_address }} alone. Take it off the other lines of /etc/hosts there.
    quiet: true
  loop: "{{ cluster_resolved.results }}"
  loop_control:
    label: "{{ item.item }}"

# A new machine may be busy with its first unattended upgrade.
- name: Install Java and the tools
  ansible.builtin.apt:
    name: ["openjdk-{{ hadoop_java_version }}-jre-headless", nftables, procps, python3-venv]
    install_recommends: false
    update_cache: true
    lock_timeout: 600
