"""What rules see of real packets, and what a class writes into them."""

import socket

from helpers.watched import reload_with


def test_short_packets_get_a_code_point_which_a_reload_changes(router):
    marked = {"name": "short", "label": "Mill Lane 4", "rate": "1mbit", "set_dscp": "ef",
              "match": {"length": "0-100"}}
    near = router.add_host(1)
    egress = {"rate": "10mbit", "overhead": {"bytes": -4, "framing": "atm"},
              "classes": [marked, {"name": "default", "rate": "1mbit"}]}
    far = router.add_host(2, egress=egress)
    router.launch()
    sink = far.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sink.bind((far.address[4], 5000))
    sink.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    sink.settimeout(5)
    source = near.socket(socket.AF_INET, socket.SOCK_DGRAM)
    source.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0x21)

    def tos_of(length):
        source.sendto(bytes(length - 28), sink.getsockname())
        return sink.recvmsg(2000, 64)[1][0][2][0]

    # The first waits for ARP, and so takes the slow path.
    assert [tos_of(length) for length in (100, 100, 101)] == [0xb9, 0xb9, 0x21]
    marked["set_dscp"] = "af11"
    reload_with(router, egress)
    assert tos_of(100) == 0x29
    assert router.show("classes")[0]["label"] == "Mill Lane 4"
