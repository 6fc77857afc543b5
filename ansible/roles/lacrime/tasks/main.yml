# On every node, since executors run a program's functions, and in cluster mode the program itself.
- name: Install what PySpark programs need
  ansible.builtin.import_tasks: python.yml
  when: lacrime_python_packages | length > 0

# The workers need no binary: YARN brings it from HDFS.
- name: Set up the master
  when: inventory_hostname == cluster_master
  block:
    - name: Install lacrime
      ansible.builtin.import_tasks: install.yml

    - name: Try the cluster
      ansible.builtin.import_tasks: try.yml
