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
