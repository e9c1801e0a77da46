# The router for the RFC 2544 search; see docs/how-to/generators.md. Set the two devices, and add `cores`.
# Every packet is routed, classified and scheduled, but the link and the ceilings are far above any
# offered load, so a loss is the machine's and not the policy's.
version: 1
ports:
  - name: in                    # cabled to the generator's port 0
    device: "0000:3b:00.0"
    mac: "02:00:00:00:00:01"
    addresses: [198.18.0.1/24]
  - name: out                   # cabled to the generator's port 1
    device: "0000:3b:00.1"
    addresses: [198.19.0.1/24]
    egress:
      rate: 800gbit
      default: c1
      classes:
        - name: g1
          rate: 4gbit
          ceil: 400gbit
          classes:
            - {name: c1, rate: 100mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.1.0/24}}
            - {name: c2, rate: 200mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.2.0/24}}
            - {name: c3, rate: 300mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.3.0/24}}
            - {name: c4, rate: 400mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.4.0/24}}
        - name: g2
          rate: 4gbit
          ceil: 400gbit
          classes:
            - {name: c5, rate: 100mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.5.0/24}}
            - {name: c6, rate: 200mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.6.0/24}}
            - {name: c7, rate: 300mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.7.0/24}}
            - {name: c8, rate: 400mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.8.0/24}}
        - name: g3
          rate: 4gbit
          ceil: 400gbit
          classes:
            - {name: c9, rate: 100mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.9.0/24}}
            - {name: c10, rate: 200mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.10.0/24}}
            - {name: c11, rate: 300mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.11.0/24}}
            - {name: c12, rate: 400mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.12.0/24}}
        - name: g4
          rate: 4gbit
          ceil: 400gbit
          classes:
            - {name: c13, rate: 100mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.13.0/24}}
            - {name: c14, rate: 200mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.14.0/24}}
            - {name: c15, rate: 300mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.15.0/24}}
            - {name: c16, rate: 400mbit, ceil: 400gbit, limit: 1024p, match: {dst: 198.19.16.0/24}}
routes: [{to: 198.19.0.0/16, via: 198.19.0.2}]
neighbors: [{address: 198.19.0.2, mac: "02:00:00:00:00:02"}]
