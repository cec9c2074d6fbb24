#!/bin/sh
# Unpack the HTCondor of Debian 13 into the folder $1, for the tests. Nothing is installed or
# started. Put $1/programs on the PATH. This needs root, mmdebstrap and patchelf.
#
# Debian 12 has no HTCondor, and conda-forge builds it without its daemons.
set -eu
root=$(realpath --canonicalize-missing "$1")
mmdebstrap --quiet --variant=extract --include=condor trixie "$root"

# The programs need a newer C library than the host's, so they get the one unpacked beside them.
loader=$(find "$root/usr/lib" -type f -name 'ld-linux*')
libraries="$root/usr/lib:$(dirname "$loader")"
for program in "$root"/usr/bin/condor_* "$root"/usr/sbin/condor_* "$root"/usr/libexec/condor/condor_*
do
    if patchelf --print-interpreter "$program" >/dev/null 2>&1; then  # the others are scripts
        patchelf --set-interpreter "$loader" "$program"
        patchelf --force-rpath --set-rpath "$libraries" "$program"
    fi
done
mkdir "$root/programs"
ln -s "$root"/usr/bin/condor_* "$root"/usr/sbin/condor_* "$root/programs"
