- name: Make the Python environment
  ansible.builtin.command:
    argv: [python3, -m, venv, "{{ lacrime_python_home }}"]
    creates: "{{ lacrime_python_home }}/bin/pip"

- name: Install the packages in it
  ansible.builtin.command:
    argv: >-
      {{ [lacrime_python, '-m', 'pip', 'install', '--disable-pip-version-check']
         + lacrime_pip_options + lacrime_python_packages }}
  register: lacrime_pip
  changed_when: "'Successfully installed' in lacrime_pip.stdout"
  failed_when: false

# root's umask may keep the files from the accounts that run programs and containers.
- name: Let every account read them
  ansible.builtin.command:
    argv: [chmod, --recursive, --changes, a+rX, "{{ lacrime_python_home | dirname }}"]
  register: lacrime_modes
  changed_when: lacrime_modes.stdout != ''

- name: Name that Python in login shells
  ansible.builtin.copy:
    dest: /etc/profile.d/lacrime.sh
    content: |
      # Written by lacrime's playbook. PySpark programs and their executors run this Python.
      export PYSPARK_PYTHON="${PYSPARK_PYTHON:-{{ lacrime_python }}}"
    mode: "0644"
  when: lacrime_pip.rc == 0

# Nodes with no route to a package index still get a cluster that runs job files and SQL.
- name: Say that programs cannot run yet
  ansible.builtin.debug:
    msg: |
      WARNING: pip could not install {{ lacrime_python_packages | join(', ') }} on {{ inventory_hostname }}:
      {{ lacrime_pip.stderr_lines[-3:] | join('\n') }}
      Job files and SQL will run, but PySpark programs will not. Name a package index or a folder
      of wheels in lacrime_pip_options, and run the playbook again.
  when: lacrime_pip.rc != 0
