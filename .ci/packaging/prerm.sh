# shellcheck shell=sh disable=SC2154 # functions.sh comes first.

# Through an upgrade the old daemon serves on, until postinst restarts it.
if [ "$1" = remove ] && has_systemd; then
  deb-systemd-invoke stop "$unit" || true
fi
