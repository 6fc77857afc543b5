# shellcheck shell=bash
# What the test and benchmark scripts share. Source it from the project's root.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/lacrime
venv=$cache/venv

# Names every missing program at once. Arguments are PROGRAM:DEBIAN_PACKAGE.
require() {
  local need missing=()
  for need in "$@"; do
    command -v "${need%%:*}" >/dev/null || missing+=("${need#*:}")
  done
  if ((${#missing[@]})); then
    echo "error: some programs are missing; on Debian, run: apt-get install ${missing[*]}" >&2
    return 1
  fi
}

# Takes pip's arguments.
install_python_packages() {
  [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check "$@"
}

# PySpark's client cannot share a folder with the full package, nor with another version of itself.
use_pyspark_clients() {
  venv=$cache/client install_python_packages pyspark-client==4.3.0 ipykernel geopy
  venv=$cache/oldest-client install_python_packages pyspark-client==4.0.0 'pandas<3'
  export LACRIME_TEST_CLIENT_PYTHON=$cache/client/bin/python
  export LACRIME_TEST_OLDEST_CLIENT_PYTHON=$cache/oldest-client/bin/python
}

# Starts the dev cluster unless it is up, and stops it on exit only if it was started here.
use_dev_cluster() {
  if ! scripts/dev-cluster env >/dev/null 2>&1; then
    trap 'scripts/dev-cluster down' EXIT
  fi
  scripts/dev-cluster up
  eval "$(scripts/dev-cluster env)"
}

# Changes with the playbook and with its test.
ansible_fingerprint() {
  find ansible/{ansible.cfg,site.yml,roles} scripts/test-ansible{,.d} -type f ! -name passed -print0 |
    LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum | cut -d ' ' -f 1
}
