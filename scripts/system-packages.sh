#!/bin/sh
# Install those of the named Debian packages that are missing, or print the line that does.

missing=""
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2> /dev/null | grep -q "ok installed" || missing="$missing $package"
done
[ -z "$missing" ] && exit 0
sudo="sudo -n"
[ "$(id -u)" = 0 ] && sudo=""
if ! command -v apt-get > /dev/null; then
    echo "This is not Debian or Ubuntu. Going on as if their like were installed:$missing" >&2
elif ! { $sudo apt-get update -qq && $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing > /dev/null; }; then
    echo "Install the missing tools with: sudo apt-get install$missing" >&2
    exit 2
fi
