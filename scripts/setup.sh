#!/usr/bin/env bash
# Installs the Debian packages that the tests need, and unpacks the i386 ones and the newest D compilers
# in the user's cache ($GCEMU_TEST_CACHE overrides the place). Does nothing when all is there.
# With the arguments DIR PACKAGE…, it only unpacks those i386 packages into DIR.
set -euo pipefail

host_packages=(
  chromium
  cmake
  dub
  fish
  g++-multilib
  gcc-multilib
  gdb
  gdc
  gdc-multilib
  git
  ldc
  libgc-dev
  libunicorn2
  make
  qemu-user
  time
  zsh
)
i386_packages=(
  busybox-static
  ecl
  guile-3.0
  libgc-dev
  libphobos2-ldc-shared-dev
  musl-dev
  neko
  w3m
  zlib1g-dev
)

cache=${GCEMU_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gcemu}
sysroot=$cache/sysroot
newest=$cache/newest
newest_suite=forky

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

# apt as on an empty system of the architecture $1. Its state is private, so this system gains no second
# architecture and no second suite.
private_apt() {
  local architecture=$1 state=$work/$1
  shift
  mkdir -p "$state/lists/partial" "$state/archives/partial"
  touch "$state/status"
  apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
    -o APT::Sandbox::User="$(id -un)" -o Dir::State::Lists="$state/lists" -o Dir::State::status="$state/status" \
    -o Dir::Cache="$state" -o Acquire::Languages=none -o Debug::NoLocking=true "${apt_sources[@]}" "$@"
}

# Unpacks all that was downloaded for the architecture $1 into $2.
extract() {
  local package link
  mkdir -p "$2"
  for package in "$work/$1"/archives/*.deb; do dpkg --extract "$package" "$2"; done
  # The linker and qemu would follow an absolute link out of the tree.
  find "$2" -type l -lname '/*' -print0 | while IFS= read -r -d '' link; do
    ln -sfnr "$2$(readlink "$link")" "$link"
  done
  rm -rf "${work:?}/$1"
}

unpack_i386_packages() {
  local package missing=() apt_sources=()
  for package in "${i386_packages[@]}"; do
    [[ -e $sysroot/.unpacked/$package ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Unpacking ${missing[*]} for i386 into $sysroot"
  private_apt i386 update || true
  private_apt i386 install --download-only --no-install-recommends "${missing[@]}"
  extract i386 "$sysroot"
  mkdir -p "$sysroot/.unpacked"
  for package in "${missing[@]}"; do touch "$sysroot/.unpacked/$package"; done
}

# The LDC and gdc of Debian's testing suite, whatever their versions are today, from the mirror that apt uses.
unpack_newest_compilers() {
  [[ -e $newest/.unpacked ]] && return 0
  echo "Unpacking the LDC and gdc of Debian $newest_suite into $newest"
  local mirror packages
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:-http://deb.debian.org/debian} $newest_suite main" >"$work/sources.list"
  local apt_sources=(-o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=/nonexistent)
  rm -rf "$newest"

  private_apt amd64 update
  # They only compile, and this system's gcc links. So their C compilers and amd64 runtimes are left out.
  mapfile -t packages < <(
    private_apt amd64 install --print-uris --no-install-recommends ldc gdc | cut -d' ' -f2 | cut -d_ -f1 |
      grep -Ev '^(cpp|gcc|g\+\+)-|-dev$|san[0-9]*$'
  )
  (cd "$work/amd64/archives" && private_apt amd64 download "${packages[@]}")
  extract amd64 "$newest/compilers"
  # This system's ld misreads some of their relocations. Theirs, like them, needs their own libc.
  local libraries=$newest/compilers/usr/lib/x86_64-linux-gnu
  printf '#!/bin/sh\nexec "%s" --library-path "%s" "%s" "$@"\n' "$libraries/ld-linux-x86-64.so.2" "$libraries" \
    "$newest/compilers/usr/bin/x86_64-linux-gnu-ld" >"$newest/compilers/ld"
  chmod +x "$newest/compilers/ld"

  private_apt i386 update
  private_apt i386 install --download-only --no-install-recommends libphobos2-ldc-shared-dev libgphobos-dev libc6-dev zlib1g-dev
  extract i386 "$newest/sysroot"
  ln -s usr/lib "$newest/sysroot/lib"
  touch "$newest/.unpacked"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
if (($#)); then
  sysroot=$1 i386_packages=("${@:2}")
  unpack_i386_packages
  exit
fi
install_host_packages
unpack_i386_packages
unpack_newest_compilers
