#!/usr/bin/env bash
# Installs the Debian packages that the tests need, and unpacks the i386 ones into a sysroot in the user's
# cache ($GCEMU_TEST_CACHE overrides the place). Does nothing when all is there.
set -euo pipefail

host_packages=(
  chromium
  g++-multilib
  gcc-multilib
  gdb
  gdc
  gdc-multilib
  git
  ldc
  libgc-dev
  libunicorn2
  qemu-user
  time
)
i386_packages=(
  busybox-static
  libgc-dev
  libphobos2-ldc-shared-dev
  musl-dev
  neko
  w3m
  zlib1g-dev
)

cache=${GCEMU_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gcemu}
sysroot=$cache/sysroot

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

install_host_packages() {
  local package missing=()
  for package in "${host_packages[@]}"; do
    dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}"
  # One broken third-party source must not stop us: the installation fails if it matters.
  as_root apt-get update -qq || true
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
}

# apt as on an empty i386 system. Its state is private, so this one gains no second architecture.
apt_i386() {
  apt-get -qq -o APT::Architecture=i386 -o APT::Architectures=i386 -o APT::Sandbox::User="$(id -un)" \
    -o Dir::State::Lists="$work/lists" -o Dir::State::status="$work/status" -o Dir::Cache="$work" \
    -o Debug::NoLocking=true "$@"
}

unpack_i386_packages() {
  local package link missing=()
  for package in "${i386_packages[@]}"; do
    [[ -e $sysroot/.unpacked/$package ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Unpacking ${missing[*]} for i386 into $sysroot"
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  mkdir -p "$work/lists/partial" "$work/archives/partial" "$sysroot/.unpacked"
  touch "$work/status"
  apt_i386 update || true
  apt_i386 install --download-only --no-install-recommends "${missing[@]}"
  for package in "$work"/archives/*.deb; do dpkg --extract "$package" "$sysroot"; done
  # The linker and qemu would follow an absolute link out of the sysroot.
  find "$sysroot" -type l -lname '/*' -print0 | while IFS= read -r -d '' link; do
    ln -sfnr "$sysroot$(readlink "$link")" "$link"
  done
  for package in "${missing[@]}"; do touch "$sysroot/.unpacked/$package"; done
}

install_host_packages
unpack_i386_packages
