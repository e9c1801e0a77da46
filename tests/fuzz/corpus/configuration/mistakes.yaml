version: 1
ports:
  - {name: a, device: tap:t, mtu: , adresses: [10.0.0.1/24], mac: 2}
  - name: a
    device: tap:t
    egress:
      rate: 1mbit
      classes:
        - {name: x, rate: 900kbit, burst: 9kB, delay: 1ms, RATE: 1,5mbit, match: {dscp: af99}}
        - {name: y, rate: 900kbit, ceil: 1kbit, limit: 20}
routes: [{to: 10.0.0.1/8, via: "fd00::1"}]
