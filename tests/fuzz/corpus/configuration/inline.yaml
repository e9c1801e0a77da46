version: 1
ports:
  - {name: a, device: net_null0}
  - {name: b, device: net_null1, egress: {rate: 10mbit}}
  - {name: c, device: net_null2, vlans: [{id: 10, addresses: [10.0.10.1/24]}]}
inline: [[a, b]]
routes: [{to: 0.0.0.0/0, via: 10.0.10.2}]
