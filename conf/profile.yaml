# A cluster profile with every setting. All are optional; a line that is
# commented out shows the default or an example.
#
# lacrime reads the first of:
#   --profile FILE
#   $LACRIME_PROFILE
#   ~/.config/lacrime/profile.yaml   (or under $XDG_CONFIG_HOME)
#   /etc/lacrime/profile.yaml
#
# Flags override the job file, which overrides the profile. Local paths are
# relative to this file. `lacrime doctor` checks the result.

# Where jobs run: `local` (this process; the default) or `yarn`.
master: yarn

# Where the paths of datasets start when --data is not given.
#data: hdfs:///data/la

# The folder of event logs, local or in HDFS. $LACRIME_HISTORY_DIR overrides it.
#history: hdfs:///lacrime/history

# Where `lacrime history serve` can be reached. YARN's page for an application
# then links to the run's stages and timings.
#history_server: http://master:18080

# Used where the flags and the job file say nothing.
resources:
  executors: 2 # containers that run tasks
  cores: 1 # tasks that each runs at once
  memory: 1g # the whole container; nothing is added for overhead

# Defaults for --conf.
#conf:
#  spark.sql.session.timeZone: Europe/Athens

# How to reach the cluster. On a machine that has Hadoop's site files, nothing
# is needed here. Elsewhere, give `namenode` and `resource_manager`.
hadoop:
  # The folder of core-site.xml, hdfs-site.xml and yarn-site.xml. The default is
  # $HADOOP_CONF_DIR, else $HADOOP_HOME/etc/hadoop. High availability is read
  # from these files.
  #conf_dir: /opt/hadoop/etc/hadoop

  # fs.defaultFS. The nodes use this address too.
  #namenode: hdfs://master:9000

  # The ResourceManager's web address.
  #resource_manager: http://master:8088

  # Who owns your files and applications. $HADOOP_USER_NAME overrides it, and
  # the default is your Unix account.
  #user: hadoop

  # Any site property; these override the files.
  properties:
  #  dfs.client.use.datanode.hostname: true

yarn:
  # The queue (--queue).
  queue: default

  # The container of the master, which plans, schedules and gathers results
  # (--driver-memory). Keep it small: a queue gives masters a limited share.
  driver_memory: 512m

  # The lacrime binary for the nodes, when they cannot run the one that submits
  # (--executor-binary). It must be of the same version.
  #executor_binary: lacrime-linux-x86_64

  # How long a run may wait for YARN to start its master or its first executor,
  # or for a silent master or ResourceManager, before it gives up
  # (--start-timeout). The waits for HDFS are fixed; docs/hdfs.md lists them.
  start_timeout: 5m

  # The ports at which the master and executors listen for each other, one each.
  # The default is any free port. Open the range between the nodes only.
  #ports: 41000-41099

  # Where the binary and the files of running jobs are kept; each user gets a
  # folder in it. The default is hdfs:///user/USER/.lacrime.
  #staging: hdfs:///tmp/lacrime

  # Local inputs and shipped files are copied to HDFS for each run, up to this
  # size in all. Put larger data there once, with `lacrime ingest`.
  max_staged_input: 256m
