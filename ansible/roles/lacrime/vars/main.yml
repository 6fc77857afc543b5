lacrime_candidates: >-
  {{ [(inventory_dir, lacrime_binary | expanduser) | path_join] if lacrime_binary
     else [(playbook_dir | dirname) ~ '/target/release/lacrime']
          + lookup('ansible.builtin.env', 'PATH').split(':') | map('regex_replace', '$', '/lacrime') }}
lacrime_source: "{{ lacrime_candidates | select('file') | first }}"
# An ELF header's machine field.
lacrime_processors: { "3e00": x86_64, "b700": aarch64 }
lacrime_history_page: http://{{ cluster_master_address }}:18080
lacrime_as_user: runuser -u {{ lacrime_user }} -- /usr/local/bin/lacrime
lacrime_python_home: /opt/lacrime/python
lacrime_python: "{{ lacrime_python_home }}/bin/python"
lacrime_runs_programs: >-
  {{ cluster_nodes | map('extract', hostvars, ['lacrime_pip', 'rc']) | map('default', 1) | unique == [0] }}
