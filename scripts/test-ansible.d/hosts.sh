# shellcheck shell=bash
# Makes the test's machines: Debian trees booted by systemd-nspawn, on a bridge.
# The caller sets these.
declare work suite tree wheels venv

declare -A number=([controller]=1 [master]=11 [worker1]=12 [worker2]=13 [stranger]=66)
declare -A nspawn=()
readonly BASE_PACKAGES=systemd,systemd-sysv,dbus,openssh-server,python3,sudo,iproute2

# Both ranges are reserved for documentation, and there is no route out of them.
ipv4() { echo "192.0.2.${number[$1]}"; }
ipv6() { echo "2001:db8::${number[$1]}"; }

# A fresh machine, with what the play installs waiting in a local package folder.
# Its arguments are those packages.
make_tree() {
  local part=$tree.part
  [[ $(cat "$tree/srv/packages/wanted" 2>/dev/null) == "$BASE_PACKAGES $*" ]] && return
  echo "Making a Debian $suite tree in $tree"
  rm -rf --one-file-system "$tree" "$part"
  unshare --mount debootstrap --variant=minbase --include="$BASE_PACKAGES" "$suite" "$part" \
    >"$tree.log" 2>&1 || fail "debootstrap failed; see $tree.log"
  rm "$part"/var/cache/apt/archives/*.deb
  mkdir -p "$part/srv/packages/partial"
  local apt=(apt-get -qq -o Dir="$part" -o Dir::State::status="$part/var/lib/dpkg/status"
    -o Dir::Cache::archives="$part/srv/packages" -o APT::Sandbox::User=root)
  "${apt[@]}" update
  "${apt[@]}" install --yes --download-only --no-install-recommends "$@"
  (cd "$part/srv/packages" && dpkg-scanpackages . >Packages 2>>"$tree.log")
  echo 'deb [trusted=yes] file:/srv/packages ./' >"$part/etc/apt/sources.list"
  rm -rf "$part"/var/lib/apt/lists/* "$part"/var/cache/apt/*.bin
  : >"$part/etc/resolv.conf"
  : >"$part/etc/machine-id"
  echo "$BASE_PACKAGES $*" >"$part/srv/packages/wanted"
  mv "$part" "$tree"
}

# The hosts have no route to a package index. The argument is their version of Python.
download_wheels() {
  local pip=("$venv/bin/pip" --quiet --disable-pip-version-check)
  [[ ! -e $wheels ]] || return 0
  # The client is published as source, and its wheel fits every Python.
  "${pip[@]}" wheel --no-deps --wheel-dir "$wheels.part" pyspark-client==4.3.0
  "${pip[@]}" download --only-binary :all: --python-version "$1" --dest "$wheels.part" \
    "$wheels.part"/pyspark_client-*.whl
  mv "$wheels.part" "$wheels"
}

# The dev cluster's jars, each where Apache's tarball has it. Its scripts are not on Maven Central.
pack_hadoop() {
  local jars=$1 tarball=$2 name share
  name=$(basename "$tarball" .tar.gz)
  share=$work/$name/share/hadoop
  mkdir -p "$share"/{common/lib,hdfs,yarn/timelineservice} "$work/$name/etc/hadoop" "${tarball%/*}"
  cp "$jars"/lib/*.jar "$share/common/lib"
  cp -r "$jars/web/webapps" "$share/hdfs"
  mv "$share"/common/lib/hadoop-common-* "$share/common"
  mv "$share"/common/lib/hadoop-hdfs-* "$share/hdfs"
  mv "$share"/common/lib/hadoop-yarn-server-timelineservice-* "$share/yarn/timelineservice"
  mv "$share"/common/lib/hadoop-yarn-* "$share/yarn"
  tar -C "$work" -c "$name" | gzip -1 >"$tarball"
  (cd "${tarball%/*}" && sha512sum --tag "$name.tar.gz" >"$name.tar.gz.sha512")
  rm -r "${work:?}/$name"
}

# The bridge is in this script's own network namespace, which plays the user's machine.
make_network() {
  local host
  ip link set lo up
  ip link add lan up type bridge
  ip address add "$(ipv4 controller)/24" dev lan
  ip netns attach controller $$
  for host in master worker1 worker2 stranger; do
    ip netns add "$host"
    ip link add "to-$host" up master lan type veth peer name eth0 netns "$host"
    ip -n "$host" address add "$(ipv4 "$host")/24" dev eth0
    ip -n "$host" address add "$(ipv6 "$host")/64" dev eth0 nodad
    ip -n "$host" link set lo up
    ip -n "$host" link set eth0 up
  done
  ssh-keygen -q -t ed25519 -N '' -f "$work/key"
  cat >"$work/ssh_config" <<END
Host master
  HostName $(ipv4 master)
Host worker1
  HostName $(ipv4 worker1)
Host worker2
  HostName $(ipv4 worker2)
Host *
  User student
  IdentityFile $work/key
  UserKnownHostsFile $work/known_hosts
  StrictHostKeyChecking accept-new
  BatchMode yes
  LogLevel ERROR
END
}

on() { ssh -n -F "$work/ssh_config" "$@"; }

# What a host reports as its memory, in MB. The file is rewritten in place, since it is mounted.
set_memory() {
  sed "s/^MemTotal:.*/MemTotal: $(($2 * 1024)) kB/" /proc/meminfo >"$work/$1/srv/meminfo"
}

# As an installer leaves it: one account with sudo, and a name of its own on 127.0.1.1.
make_host() {
  local root=$work/$1 name=vm-${number[$1]}
  cp -a "$tree" "$root"
  echo "$name" >"$root/etc/hostname"
  printf '127.0.0.1 localhost\n127.0.1.1 %s\n::1 localhost\n' "$name" >"$root/etc/hosts"
  chroot "$root" useradd --create-home --shell /bin/bash student
  echo 'student ALL=(ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/student"
  install -D -m 644 "$work/key.pub" "$root/home/student/.ssh/authorized_keys"
  set_memory "$1" "$2"
}

# The folders of this process's control group, in the hierarchies that systemd uses.
own_cgroups() {
  local mount
  for mount in $(findmnt -n -t cgroup2 -o TARGET); do
    echo "$mount$(sed -n 's/^0:://p' /proc/self/cgroup)"
  done
  for mount in $(findmnt -n -t cgroup -O name=systemd -o TARGET); do
    echo "$mount$(sed -n 's/^[0-9]*:name=systemd://p' /proc/self/cgroup)"
  done
}

# Each host gets a control group, or the two systemds would manage each other's services.
boot() {
  local host group
  for host; do
    (
      for group in $(own_cgroups); do
        mkdir -p "$group/${work##*/}/$host"
        echo "$BASHPID" >"$group/${work##*/}/$host/cgroup.procs"
      done
      SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --boot --register=no --keep-unit \
        --directory="$work/$host" --network-namespace-path="/run/netns/$host" \
        --capability=CAP_NET_ADMIN --resolv-conf=off --link-journal=no --console=read-only
    ) </dev/null &>>"$work/$host.console" &
    nspawn[$host]=$!
  done
  for host; do
    within 120 on "$host" true || fail "$host did not boot: $(tail "$work/$host.console")"
    on "$host" sudo mount --bind /srv/meminfo /proc/meminfo
  done
}

# The namespace outlives the host, so its rules are cleared as a real restart would clear them.
power_off() {
  local host
  for host; do kill -TERM "${nspawn[$host]}"; done
  for host; do
    wait "${nspawn[$host]}" || true
    ip netns exec "$host" nft flush ruleset
  done
}

remove_hosts() {
  local group
  for group in $(own_cgroups); do
    [[ ! -d $group/${work##*/} ]] || find "$group/${work##*/}" -depth -type d -delete
  done
  rm -rf --one-file-system "$work"
}

# Repeats a command until it succeeds. The first argument is the limit, in seconds.
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" &>/dev/null; do
    ((SECONDS < deadline)) || return 1
    sleep 1
  done
}
