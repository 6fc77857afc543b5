# A Linux build on your own machine. By default, the checkout's, or else the one on your PATH.
lacrime_binary: ""
# The account on the master that gets the example jobs.
lacrime_user: "{{ ansible_user | default(ansible_facts.env.SUDO_USER) | default('root') }}"
# The profile's `data`. By default, jobs read the sample that lies beside them.
lacrime_data: ""
# One for each container of a node. Below 32768, where outgoing connections take theirs.
lacrime_ports: 21000-21255
# What pip installs for PySpark programs, on every node. With none, Python is left alone.
lacrime_python_packages: ["pyspark-client>=4.0,<4.4"]
# More arguments for `pip install`, such as [--index-url, URL].
lacrime_pip_options: []
