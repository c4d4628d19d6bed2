"""Bring up loopback in a new network namespace, and then run a command there."""

import fcntl
import os
import socket
import struct
import sys

SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1


def is_isolated():
    """Whether nothing can leave the machine: there is no route but through loopback."""
    with open("/proc/net/route") as routes:
        return all(line.split()[0] == "lo" for line in list(routes)[1:])


if __name__ == "__main__":
    if not is_isolated():
        sys.exit("run this under `unshare --net`")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    os.execvp(sys.argv[1], sys.argv[1:])
