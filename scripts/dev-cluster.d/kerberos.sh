# shellcheck shell=bash disable=SC2154
# The secure mode of scripts/dev-cluster, which sources this file and sets the variables that it
# uses. The realm lives in the cluster's folder, and nothing in /etc is read or changed.

readonly REALM=DEV.TEST
kerberos=$cache/kerberos

# Runs one of MIT Kerberos's programs in this realm.
in_realm() {
  env PATH="$PATH:$kerberos/bin:$kerberos/sbin" KRB5_CONFIG="$state/conf/krb5.conf" \
    KRB5_KDC_PROFILE="$state/keys/kdc.conf" "$@"
}

as_superuser() {
  in_realm KRB5_CLIENT_KTNAME="$state/keys/hdfs.keytab" KRB5CCNAME="FILE:$state/keys/hdfs.ticket" "$@"
}

kerberos_properties() {
  local daemon keys=$state/keys
  cat <<END
fs.defaultFS=hdfs://localhost:$port
hadoop.security.authentication=kerberos
hadoop.security.authorization=true
hadoop.rpc.protection=$protection
hadoop.user.group.static.mapping.overrides=alice=users;bob=users;hdfs=daemons;yarn=daemons
hadoop.http.filter.initializers=org.apache.hadoop.security.AuthenticationFilterInitializer
hadoop.http.authentication.type=kerberos
hadoop.http.authentication.kerberos.principal=HTTP/localhost@$REALM
hadoop.http.authentication.kerberos.keytab=$keys/HTTP.keytab
hadoop.http.authentication.signature.secret.file=$keys/cookie
dfs.replication=1
dfs.cluster.administrators=hdfs
dfs.block.access.token.enable=true
dfs.data.transfer.protection=$protection
dfs.encrypt.data.transfer.cipher.suites=AES/CTR/NoPadding
dfs.http.policy=HTTPS_ONLY
dfs.namenode.https-address=localhost:$((port + 1))
dfs.datanode.hostname=localhost
dfs.datanode.https.address=localhost:0
dfs.web.authentication.kerberos.principal=HTTP/localhost@$REALM
dfs.web.authentication.kerberos.keytab=$keys/HTTP.keytab
yarn.http.policy=HTTPS_ONLY
yarn.acl.enable=true
yarn.admin.acl=yarn
yarn.scheduler.capacity.root.acl_administer_queue=yarn
yarn.resourcemanager.hostname=localhost
yarn.resourcemanager.webapp.https.address=localhost:$((port + 2))
yarn.nodemanager.hostname=localhost
yarn.nodemanager.webapp.https.address=localhost:\${daemon.web.port}
ssl.server.keystore.type=pkcs12
ssl.server.keystore.location=$keys/server.p12
ssl.server.keystore.password=testing
ssl.server.keystore.keypassword=testing
ssl.client.truststore.location=$keys/trust.p12
ssl.client.truststore.password=testing
END
  for daemon in dfs.{name,data}node; do
    echo "$daemon.kerberos.principal=hdfs/localhost@$REALM $daemon.keytab.file=$keys/hdfs.keytab"
  done | tr ' ' '\n'
  for daemon in yarn.{resource,node}manager; do
    echo "$daemon.principal=yarn/localhost@$REALM $daemon.keytab=$keys/yarn.keytab"
  done | tr ' ' '\n'
}

create_realm() {
  local principal kdc=127.0.0.1:$((port + 9))
  need openssl openssl
  if ! in_realm sh -c 'command -v krb5kdc && command -v kadmin.local && command -v kinit' >/dev/null; then
    command -v micromamba >/dev/null ||
      fail "Kerberos is missing; on Debian: apt-get install krb5-kdc krb5-admin-server"
    micromamba create --yes --quiet --prefix "$kerberos" --channel conda-forge krb5 >&2
  fi
  need javac default-jdk-headless
  javac -J-XX:TieredStopAtLevel=1 -d "$state/conf" "$support/SecureIOUtils.java"
  mkdir -m 700 "$state/keys"
  cat >"$state/conf/krb5.conf" <<END
[libdefaults]
  default_realm = $REALM
  dns_lookup_kdc = false
  dns_canonicalize_hostname = false
  qualify_shortname = ""
  udp_preference_limit = 1
[realms]
  $REALM = {
    kdc = $kdc
  }
[domain_realm]
  localhost = $REALM
END
  cat >"$state/keys/kdc.conf" <<END
[realms]
  $REALM = {
    kdc_listen = $kdc
    kdc_tcp_listen = $kdc
    database_name = $state/keys/realm
    key_stash_file = $state/keys/realm.key
  }
[logging]
  default = STDERR
END
  (
    cd "$state/keys" || exit
    in_realm kdb5_util -r $REALM -P "$(openssl rand -hex 16)" create -s
    for principal in alice bob {hdfs,yarn,hive,HTTP}/localhost; do
      in_realm kadmin.local -p admin addprinc -randkey "$principal"
      in_realm kadmin.local -p admin ktadd -k "${principal%/*}.keytab" "$principal"
    done
    create_certificate
  ) &>"$state/logs/realm.log"
}

create_certificate() {
  local issue=(openssl req -x509 -nodes -days 365 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1)
  "${issue[@]}" -subj /CN=authority -keyout authority.key -out authority.pem
  "${issue[@]}" -subj /CN=localhost -keyout server.key -out server.pem -CA authority.pem -CAkey authority.key \
    -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE
  openssl pkcs12 -export -inkey server.key -in server.pem -passout pass:testing -out server.p12
  keytool -importcert -noprompt -keystore trust.p12 -storepass testing -file authority.pem
  openssl rand -hex 32 >cookie
}

start_kdc() {
  (
    cd "$state" || exit
    # shellcheck disable=SC2016
    in_realm setsid sh -c 'echo $$ >pids/kdc; exec krb5kdc -n' </dev/null &>>logs/kdc.log 9>&- &
  )
  local deadline=$((SECONDS + 60))
  until in_realm kinit -c "$state/keys/alice.ticket" -kt "$state/keys/alice.keytab" alice 2>/dev/null; do
    ((SECONDS < deadline)) || fail "the KDC did not start; see $state/logs/kdc.log"
    sleep 0.2
  done
}

make_homes() {
  local user operation
  for user in alice bob; do
    for operation in MKDIRS "SETOWNER&owner=$user"; do
      web_request "$((port + 1))/webhdfs/v1/user/$user?op=$operation" --request PUT >/dev/null
    done
  done
}

# The ticket is alice's. The keytabs of both users are in LACRIME_CLUSTER_KEYS.
print_kerberos_env() {
  printf 'export %s=%q\n' KRB5_CONFIG "$state/conf/krb5.conf" KRB5CCNAME "FILE:$state/keys/alice.ticket" \
    LACRIME_CLUSTER_KEYS "$state/keys" LACRIME_CLUSTER_KINIT "$(in_realm sh -c 'command -v kinit')"
}
