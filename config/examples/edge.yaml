# One of two boxes at a provider's edge. Both have every subscriber's class, and BIRD decides which
# box gets whose traffic: see edge.bird.conf, and docs/how-to/routing-protocols.md.
version: 1
ports:
  - name: transit
    device: af_packet:eth1
    addresses: [198.51.100.1/30]          # the other box: 198.51.100.5/30
    host_interface: transit0
  - name: access
    device: af_packet:eth2
    addresses: [192.0.2.1/30]             # the other box: 192.0.2.5/30
    host_interface: access0
    egress:
      rate: 100mbit
      default: other
      classes:
        - name: north
          ceil: 40mbit
          classes:
            - {name: n-1001, rate: 1mbit, ceil: 20mbit, queue: fq_codel, match: {dst: 100.64.0.1}}
            - {name: n-1002, rate: 1mbit, ceil: 10mbit, queue: fq_codel, match: {dst: 100.64.0.2}}
        - name: south
          ceil: 40mbit
          classes:
            - {name: s-2001, rate: 1mbit, ceil: 15mbit, queue: fq_codel, match: {dst: 100.64.1.1}}
        - {name: other, share: 1mbit}
kernel_routes: true
