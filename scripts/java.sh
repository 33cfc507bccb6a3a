#!/bin/sh
# Make sure that Java 17 or later is there: install it if we can, and otherwise say how.

has_java() {
    version=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -nE 's/.*version "(1\.)?([0-9]+).*/\2/p')
    [ "${version:-0}" -ge 17 ]
}
has() { command -v "$1" > /dev/null; }

has_java && exit 0
sudo="sudo "
[ "$(id -u)" = 0 ] && sudo=""
if has apt-get; then
    package=openjdk-17-jre-headless
    grep -qs -e trixie -e forky /etc/os-release && package=default-jre-headless
    line="${sudo}apt-get update && ${sudo}apt-get install -y $package"
elif has dnf; then line="${sudo}dnf install -y java-17-openjdk-headless"
elif has zypper; then line="${sudo}zypper install -y java-17-openjdk-headless"
elif has pacman; then line="${sudo}pacman -S --noconfirm jre17-openjdk-headless"
elif has apk; then line="${sudo}apk add openjdk17-jre-headless"
elif has brew; then line="brew install --cask temurin@17"
else line="conda install openjdk=17"
fi

if [ -n "$JAVA_HOME" ]; then
    echo "JAVA_HOME=$JAVA_HOME is not Java 17 or later. Unset it, or point it at the Java from: $line" >&2
    exit 2
fi
if [ -z "$sudo" ] || sudo -n true 2> /dev/null; then
    sh -c "$line" > /dev/null 2>&1 && has_java && exit 0
fi
echo "Spark needs Java 17 or later. Install it with: $line" >&2
exit 2
