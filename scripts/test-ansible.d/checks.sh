# shellcheck shell=bash
# What scripts/test-ansible checks. The caller sets these.
declare work jars

readonly PAGES=(9870 8088 18080)
passed=0
failed=0

# Runs a command and counts it. Its output is shown only if it fails.
check() {
  local status
  # Not as a condition, where bash would let the command go on after a failure.
  set +e
  (set -e; "${@:2}") &>"$work/output"
  status=$?
  set -e
  if ((status == 0)); then
    printf 'ok   %4d s  %s\n' "$SECONDS" "$1"
    ((++passed))
  else
    printf 'FAIL %4d s  %s\n' "$SECONDS" "$1"
    tail -n 40 "$work/output" | sed 's/^/    /'
    ((++failed))
  fi
}

finish() {
  echo "$passed passed, $failed failed"
  exit $((failed > 0))
}

# A check that the later ones cannot do without.
check_first() {
  local before=$failed
  check "$@"
  ((failed == before)) || finish
}

not() { ! "$@"; }
same() { diff <(echo "$1") <(echo "$2"); }
on_master() { on master "bash -lc 'cd lacrime && $*'"; }
api() { curl --silent --fail "http://$(ipv4 master):18080/api/v1/$1"; }
connects() { ip netns exec "$1" timeout 5 bash -c ": </dev/tcp/$2/$3" 2>/dev/null; }

# The play must fail with the words in the first argument; the others are its own.
refuses() {
  if play "${@:2}" &>"$work/refusal"; then
    echo "the play went through"
    return 1
  fi
  tail -n 30 "$work/refusal"
  tr -s ' \n' ' ' <"$work/refusal" | grep -F "$1" >/dev/null
}

# A copy of the binary's start, with one text replaced.
altered_binary() {
  head -c 1000000 "$LACRIME" | LC_ALL=C sed "$1" >"$work/altered"
  echo "lacrime_binary=$work/altered"
}

refuses_small_machine() {
  trap 'set_memory master 3900' EXIT
  set_memory master 1950
  refuses "master has 1950 MB of memory"
}

refuses_no_inventory() {
  not env -C ansible ansible-playbook -i "$work/none.yml" site.yml </dev/null &>"$work/refusal"
  grep -F "No nodes are listed" "$work/refusal"
}

untouched() {
  local host
  for host in master worker1; do
    on "$host" 'grep -q ^127.0.1.1 /etc/hosts && ! command -v java && ! ls /opt | grep .'
  done
}

check_refusals() {
  check "refuses to run without an inventory" refuses_no_inventory
  check "refuses a missing binary" refuses "no lacrime binary at /nowhere" -e lacrime_binary=/nowhere
  local swap='1s/\x3e\x00\x01\x00\x00\x00/\xf3\x00\x01\x00\x00\x00/; 1s/\xb7\x00\x01/\xf3\x00\x01/'
  check "refuses a binary for another processor" \
    refuses "is built for Linux on another processor" -e "$(altered_binary "$swap")"
  check "refuses a binary for a newer C library" \
    refuses "needs glibc 2.99" -e "$(altered_binary 's/GLIBC_2.34/GLIBC_2.99/')"
  check "refuses too little memory" refuses_small_machine
  check "refuses an address that is not the host's" \
    refuses "192.0.2.99 is not an IPv4 address of" -e cluster_address=192.0.2.99
  check "refuses to open the pages to everyone" \
    refuses "firewall_viewers is" -e '{"firewall_viewers": ["0.0.0.0/0"]}'
  check "refuses a run on some of the nodes" refuses "leaves out master" --limit worker1
  check "refuses a tarball with another checksum" \
    refuses "does not match" -e "hadoop_sha512=$(sha512sum </dev/null | cut -c -128)"
  check "those refusals installed nothing" untouched
}

# Rules of the administrator's own, which must stay.
add_other_rules() {
  ip netns exec master nft 'add table inet other
    add chain inet other input { type filter hook input priority 0; }
    add rule inet other input tcp dport 7777 drop'
}

q4_agrees() {
  "$LACRIME" submit jobs/q4.yaml --master local --format json >"$work/embedded"
  [[ $(jq -s 'map(.rows | length) | min' "$work/embedded") -gt 0 ]]
  "$@" --format json 2>"$work/q4.log" | diff "$work/embedded" - || { cat "$work/q4.log"; false; }
  q4_id
}

q4_id() { grep -om1 'application_[0-9_]*' "$work/q4.log"; }

executors_ran_on() {
  local executors
  executors=$(api "applications/$(q4_id)/allexecutors" | jq 'map(select(.completedTasks > 0))')
  same "$1" "$(jq length <<<"$executors")"
  same "${*:2}" "$(jq -r 'map(.hostPort) | unique | join(" ")' <<<"$executors")"
}

# Remote bytes may come from a neighbour on the same host. So this counts only those of tasks
# whose input was all written on other hosts.
shuffle_crossed() {
  api "applications/$(q4_id)/stages?details=true" | jq --exit-status '
    (map({key: "\(.stageId)", value: [.tasks[].host]}) | from_entries) as $hosts
    | [.[] | [$hosts["\(.parentIds[])"][]] as $writers | .tasks[]
       | select(.host | IN($writers[]) | not) | .taskMetrics.shuffleReadMetrics.remoteBytesRead]
    | add > 0'
}

logs_are_aggregated() {
  local id host
  id=$(q4_id)
  for host in master worker1; do
    within 120 on "$host" "! test -e /var/lib/hadoop/container-logs/$id"
    on master "lacrime fs ls '/tmp/logs/student/*/*/$id/${host}_8041'"
  done
}

logs_are_read() {
  on master lacrime logs "$(q4_id)" &>"$work/logs" || { cat "$work/logs"; false; }
  cat "$work/logs"
  not grep -i 'cannot read' "$work/logs"
  same 5 "$(grep -o 'container_[0-9e_]*' "$work/logs" | sort -u | wc -l)"
}

pages_answer() {
  local port
  for port in "${PAGES[@]}"; do
    curl --silent --show-error --fail --location "http://$(ipv4 master):$port/" | grep -i '<title'
  done
}

tunnel_works() {
  local port
  for port in "${PAGES[@]}"; do
    ip netns exec stranger ssh -F "$work/ssh_config" -f -o ExitOnForwardFailure=yes \
      -L "$port:localhost:$port" master sleep 15
    ip netns exec stranger curl --silent --fail --location "http://localhost:$port/" | grep -i '<title'
  done
}

# Whatever listens on a host, so that a port which the rules forget is noticed.
open_ports() {
  on "$1" ss -Hltn | awk '$4 !~ /^(127\.|\[::1\])/ { sub(/.*:/, "", $4); print $4 }' | sort -un
}

# Arguments are a namespace, a host, and the ports that the one should reach on the other.
reaches_only() {
  local port reached=()
  for port in $(open_ports "$2"); do
    if connects "$1" "$(ipv4 "$2")" "$port"; then reached+=("$port"); fi
  done
  same "${*:3}" "${reached[*]}"
}

stranger_is_refused() {
  reaches_only stranger master 22
  reaches_only stranger worker1 22
}

# Hadoop listens on IPv4 alone, so other servers stand on a guarded port and on a free one.
ipv6_is_covered() {
  local port
  for port in 21255 7000; do
    on worker1 sudo systemd-run -p RuntimeMaxSec=60 python3 -m http.server --bind :: -d /mnt "$port"
    within 30 connects worker1 ::1 "$port"
  done
  connects stranger "$(ipv6 worker1)" 22
  connects stranger "$(ipv6 worker1)" 7000
  not connects stranger "$(ipv6 worker1)" 21255
  not connects stranger "$(ipv4 worker1)" 21255
  on worker1 sudo systemctl stop "'run-*.service'"
}

rules_outlast_nftables() {
  local action
  for action in start reload stop; do
    on worker1 sudo systemctl "$action" nftables
    reaches_only stranger worker1 22
  done
}

# Hadoop ignores a misspelt property. Those of the capacity scheduler are in no list.
properties_are_known() {
  local jar
  for jar in "$jars"/lib/hadoop-{common,hdfs,yarn-common}-[0-9]*.jar; do
    unzip -p "$jar" '*-default.xml'
  done | grep -o '<name>[^<]*' >"$work/known"
  on master 'cat /opt/hadoop/etc/hadoop/*-site.xml' | grep -o '<name>[^<]*' >"$work/used"
  not grep -vxFf "$work/known" "$work/used"
}

service_pids() {
  local host
  for host in master worker1; do
    on "$host" "systemctl show -p MainPID 'hadoop-*' 'lacrime-*' | sort"
  done
}

changes_nothing() {
  local before
  before=$(service_pids)
  play >"$work/again" || { cat "$work/again"; false; }
  grep -B 2 -A 1 '^changed' "$work/again" || true
  same 2 "$(grep -cE '^(master|worker1) .*changed=0 .*failed=0' "$work/again")"
  same "$before" "$(service_pids)"
}

refuses_foreign_data() {
  local file=/var/lib/hadoop/data/current/VERSION
  trap 'on worker1 sudo sed -i s/CID-other-/CID-/ /var/lib/hadoop/data/current/VERSION' EXIT
  on worker1 sudo sed -i s/CID-/CID-other-/ "$file"
  refuses "on worker1 belongs to another HDFS, CID-other-"
}

comes_back() {
  within 300 on master 'lacrime doctor | grep "2 healthy nodes" && lacrime doctor' ||
    on master lacrime doctor
  within 60 pages_answer
}

data_is_whole() {
  on master 'rm -rf fetched && lacrime fs get /data/la fetched && diff -r fetched lacrime/jobs/sample'
}

# Each task of this program needs pandas, which only the playbook's Python has.
write_program() {
  cat >"$work/program.py" <<'END'
import socket
import time

from pyspark.sql import SparkSession


def host_with_pandas(_):
    import pandas

    time.sleep(0.2)
    return socket.gethostname() if pandas.Series([1, 2]).sum() == 3 else None


context = SparkSession.builder.getOrCreate().sparkContext
print("hosts:", *sorted(context.parallelize(range(40), 40).map(host_with_pandas).distinct().collect()))
END
  scp -F "$work/ssh_config" "$work/program.py" master:
}

program_runs_on_both_hosts() {
  write_program
  same "hosts: vm-11 vm-12" "$(on_master lacrime submit ../program.py)"
}

program_runs_in_the_master() {
  local id
  id=$(on_master lacrime submit --deploy-mode cluster --num-executors 2 ../program.py 2>&1 | tee /dev/stderr |
    grep -o 'application_[0-9_]*' | tail -n 1)
  within 60 on master "lacrime logs $id 2>&1 | grep 'hosts: vm-1'"
}

example_program_agrees() {
  local submit=(on_master lacrime submit) program=(jobs/q4.py hdfs:///data/la)
  "${submit[@]}" --master local "${program[@]}" >"$work/embedded"
  [[ -s $work/embedded ]]
  "${submit[@]}" "${program[@]}" | diff "$work/embedded" -
}

# A script's driver is in the client, which must reach the containers by their hosts' names.
# The mount is in this test's own namespace.
client_runs_a_script() {
  { cat /etc/hosts; sed -n 's/^#   //p' "$work/profile.yaml"; } >"$work/hosts"
  mount --bind "$work/hosts" /etc/hosts
  same $'[[7]]\n[[1000]]' "$("$LACRIME" sql --profile "$work/profile.yaml" --format json \
    'SELECT count(*) FROM range(7); SELECT count(DISTINCT id % 1000) FROM range(100000)' | jq -c .rows)"
}

# The new worker's pip finds nothing, as on a node with no route to a package index.
add_worker() {
  sed -i -e "/^workers:/ { n; a\\    worker2: { ansible_host: $(ipv4 worker2), lacrime_pip_options: [--no-index] }
    }" -e "\$ a\\    firewall_clients: [$(ipv4 controller)]" "$work/inventory.yml"
  play | tee "$work/added"
  grep -F "pip could not install" "$work/added"
  on master lacrime doctor | grep '3 healthy nodes'
  # The new machine is the largest, and the running ResourceManager must have learnt of that.
  on master lacrime doctor --num-executors 1 --executor-memory 6g
}

run_checks() {
  check_refusals
  add_other_rules
  check_first "the play sets up two fresh hosts" play
  check_first "q4 on YARN gives the embedded rows" q4_agrees on_master lacrime submit jobs/q4.yaml
  check "four executors ran, on both hosts" executors_ran_on 4 master worker1
  check "shuffle data crossed between the hosts" shuffle_crossed
  check "the logs are aggregated in HDFS" logs_are_aggregated
  check "lacrime logs reads them" logs_are_read
  check "the three pages answer a viewer" pages_answer
  check "a viewer reaches nothing else" reaches_only controller master 22 8088 9870 18080
  check "a third host reaches only SSH" stranger_is_refused
  check "the pages answer it through an SSH tunnel" tunnel_works
  check "the firewall covers IPv6, and leaves other ports open" ipv6_is_covered
  check "other rules are left alone" ip netns exec master nft list chain inet other input
  check "the rules outlast nftables.service" rules_outlast_nftables
  check "Hadoop knows every property" properties_are_known
  check "a user can write /data" on_master lacrime ingest jobs/sample hdfs:///data/la
  check "Hadoop's own client reads it" on master hadoop-java fs.FsShell -ls /data/la/crime
  check "a program's tasks run on both hosts, with pandas" program_runs_on_both_hosts
  check "it also runs in the master's container" program_runs_in_the_master
  check "the example program prints what it prints embedded" example_program_agrees
  check "a second run changes and restarts nothing" changes_nothing
  check "refuses to format again" \
    refuses "Formatting would lose every file" -e hadoop_data_dir=/srv/elsewhere
  check "refuses another cluster's data folder" refuses_foreign_data

  power_off master worker1
  boot master worker1
  check_first "the cluster comes back after a restart of both hosts" comes_back
  check "so does the firewall" stranger_is_refused
  check "the data survives" data_is_whole
  check "so do an earlier run's history" executors_ran_on 4 master worker1
  check "and its logs" logs_are_read
  check "q4 gives the same rows from that data" \
    q4_agrees on_master lacrime submit jobs/q4.yaml --data hdfs:///data/la

  make_host worker2 7900
  boot worker2
  check_first "one more inventory line adds a worker" add_worker
  check "a client submits with the fetched profile" \
    q4_agrees "$LACRIME" submit jobs/q4.yaml --profile "$work/profile.yaml" --data hdfs:///data/la
  check "and runs a script" client_runs_a_script
  finish
}
