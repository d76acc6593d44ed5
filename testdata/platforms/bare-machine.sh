#!/bin/bash
# bare-machine.sh MACHINE HOME COMMAND...
#
# Runs a command as an ordinary user who sees no PostgreSQL and no checkout, and has only HOME/bin on PATH. Root calls it
# from the checkout, in a mount namespace of its own. MACHINE is one of:
#
#   debian  this machine
#   alpine  this machine with Alpine's mark, so that its programs are downloaded; they run on Debian's musl
#   arm     this machine with ARM64's libraries, where QEMU runs its programs; it needs Linux 6.7
set -euo pipefail
machine=$1 home=$2
shift 2

# Lets this namespace write into a folder of the machine, which stays as it is.
extend() {
    local layer
    layer=$(mktemp -d "$home.layer.XXXXXX")
    mkdir "$layer/upper" "$layer/work"
    mount -t overlay overlay -o "lowerdir=$1,upperdir=$layer/upper,workdir=$layer/work" "$1"
}

emulator=()
case $machine in
alpine)
    extend /etc
    touch /etc/alpine-release
    ;;
arm)
    extend /usr/lib
    ln -s /usr/aarch64-linux-gnu/lib /usr/lib/aarch64-linux-gnu
    ln -s aarch64-linux-gnu/ld-linux-aarch64.so.1 /usr/lib
    # The emulator is registered in a user namespace, so that the rest of the machine stays as it is.
    register='mount -t binfmt_misc none /proc/sys/fs/binfmt_misc &&
        grep ^: /usr/lib/binfmt.d/qemu-aarch64.conf >/proc/sys/fs/binfmt_misc/register && exec "$@"'
    emulator=(unshare --map-root-user --mount sh -c "$register" sh unshare --map-user nobody --map-group nogroup)
    ;;
esac
for hidden in "$PWD" /usr/lib/postgresql /usr/share/postgresql; do
    mount -t tmpfs tmpfs "$hidden"
done
cd "$home"
exec setpriv --reuid nobody --regid nogroup --clear-groups "${emulator[@]}" \
    env -i HOME="$home" PATH="$home/bin" ${SSL_CERT_FILE:+"SSL_CERT_FILE=$SSL_CERT_FILE"} "$@"
