#!/usr/bin/env bash
# Installs gcemu elsewhere, in each way that users do, and runs a bundled guest from there.
# The tarball holds the working tree; the other two ways get the last commit.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export npm_config_audit=false npm_config_fund=false npm_config_prefer_offline=true

run_voronoi() {
  npx --no-install gcemu run voronoi -n 1000 | grep '^1024 cells'
}

install_and_run() {
  echo '{ "private": true }' >package.json
  npm install "$1"
  run_voronoi
  node --input-type=module --eval 'import { run } from "gcemu"'
  test -f node_modules/gcemu/dist/types/src/index.d.ts
  test -f node_modules/gcemu/guest/include/gcemu.h
}

from_tarball() {
  (cd "$repository" && npm pack --pack-destination "$OLDPWD")
  install_and_run ./gcemu-*.tgz
}

from_git_url() {
  install_and_run "git+file://$repository#$(git -C "$repository" rev-parse HEAD)"
}

without_optional_dependencies() {
  git clone --quiet "$repository" .
  npm ci --omit=optional
  run_voronoi
}

ways=(from_tarball from_git_url without_optional_dependencies)
declare -A jobs
for way in "${ways[@]}"; do
  mkdir "$work/$way"
  (cd "$work/$way"; "$way") >"$work/$way.log" 2>&1 &
  jobs[$way]=$!
done

status=0
for way in "${ways[@]}"; do
  if wait "${jobs[$way]}"; then
    echo "works: ${way//_/ }"
  else
    cat "$work/$way.log"
    echo "FAILS: ${way//_/ }"
    status=1
  fi
done
exit $status
