# The router for the conformance run; see docs/how-to/generators.md. Set the two devices.
# Any tree will do whose Nth leaf matches 198.19.N.0/24. Pktgen can tell five leaves apart.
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
      rate: 1gbit               # at most a quarter of the cable's, so that the generator can exceed it
      default: bulk
      classes:
        - {name: voice, rate: 4%, burst: 1500B, delay: 2ms, limit: 50ms, match: {dst: 198.19.1.0/24}}
        - name: office
          rate: 60%
          classes:
            - {name: web, rate: 40%, limit: 50ms, match: {dst: 198.19.2.0/24}}
            - {name: mail, rate: 20%, limit: 50ms, match: {dst: 198.19.3.0/24}}
        - {name: guests, rate: 10%, ceil: 11%, limit: 50ms, match: {dst: 198.19.4.0/24}}
        - {name: bulk, share: 10%, limit: 50ms, match: {dst: 198.19.5.0/24}}
routes: [{to: 198.19.0.0/16, via: 198.19.0.2}]
neighbors: [{address: 198.19.0.2, mac: "02:00:00:00:00:02"}]
