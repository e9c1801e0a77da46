"""Whole frames to and from a host's eth0. The kernel needs no VLAN or PPPoE support for them."""

from __future__ import annotations

import socket
import struct
import time
from collections.abc import Callable

from .lab import PATIENCE, Namespace

# From linux/if_packet.h and asm/socket.h.
SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, TP_STATUS_VLAN_VALID = 263, 8, 23, 0x10
SO_RCVBUFFORCE = 33
ALL_PROTOCOLS = 3


class Cable:
    def __init__(self, host: Namespace, listen: bool = True) -> None:
        self.socket = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self.socket.bind(("eth0", ALL_PROTOCOLS if listen else 0))
        self.mac = self.socket.getsockname()[4].hex(":")

    def send(self, frame: bytes) -> None:
        self.socket.send(frame)

    def receive(self, wanted: Callable[[bytes], object]) -> bytes:
        """The next frame that is wanted, with the outer tag that Linux took out."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            frame, notes, _, _ = self.socket.recvmsg(10000, 64)
            status, control, kind = struct.unpack("I12xHH", notes[0][2])
            if status & TP_STATUS_VLAN_VALID:
                frame = frame[:12] + struct.pack("!HH", kind, control) + frame[12:]
            if wanted(frame):
                return frame
        raise TimeoutError("the frame did not come")
