- name: Run lacrime doctor
  ansible.builtin.command: >-
    {{ lacrime_as_user }} doctor --profile /etc/lacrime/profile.yaml {{ '--programs' if lacrime_runs_programs else '' }}
  environment:
    PYSPARK_PYTHON: "{{ lacrime_python }}"
  register: lacrime_doctor
  changed_when: false

# A query of its own, since the user may have changed the example jobs.
- name: Run a small job on YARN
  ansible.builtin.command: >-
    {{ lacrime_as_user }} sql 'SELECT count(DISTINCT id % 1000) AS n FROM range(100000)'
    --profile /etc/lacrime/profile.yaml --format json
  register: lacrime_job
  changed_when: false
  failed_when: lacrime_job.rc != 0 or (lacrime_job.stdout | from_json).rows != [[1000]]

- name: Find that job in the history server
  ansible.builtin.uri:
    url: "{{ lacrime_history_page }}/api/v1/applications/{{ lacrime_job.stderr | regex_search('application_[0-9_]+') }}"
    use_proxy: false
  register: lacrime_history
  until: lacrime_history.status == 200
  retries: 20
  delay: 3

- name: Say where everything is
  ansible.builtin.debug:
    msg: |
      {{ lacrime_doctor.stdout }}

      The cluster is ready. On {{ cluster_master }}, as {{ lacrime_user }}:
        cd lacrime && lacrime submit jobs/q4.yaml
      PySpark programs {{ 'run too: lacrime submit program.py' if lacrime_runs_programs else 'cannot run: a node lacks its Python packages.' }}

      HDFS     {{ hadoop_namenode_page }}
      YARN     {{ hadoop_resourcemanager_page }}
      History  {{ lacrime_history_page }}

      From outside firewall_viewers, open those ports at http://localhost after:
        ssh -N -L 9870:localhost:9870 -L 8088:localhost:8088 -L 18080:localhost:18080 {{ lacrime_user }}@{{ ansible_host }}

      The profile for a machine in firewall_clients is {{ inventory_dir }}/profile.yaml
