version: 1
title: "Regulation, Fig. 3: shares within one class"
description: >-
  The routes are rebuilt from the prose. Link a has a share of 5 Mbit/s and link b one of 3, so the
  flows get 2, 3, 5, 3 and 2.
duration: 60s
regulation: {interval: 2s}

x-egress: &egress {rate: 10mbit, overhead: 0, discipline: regulated}
links:
  - {name: a, from: g1, to: g2, latency: 10us, egress: *egress}
  - {name: b, from: g2, to: g3, latency: 10us, egress: *egress}

x-flow: &flow {source: cbr, size: 1250B}
flows:
  - {<<: *flow, name: "1", rate: 2mbit, path: [a, b]}
  - {<<: *flow, name: "2", rate: 6mbit, path: [a, b]}
  - {<<: *flow, name: "3", rate: 6mbit, path: [a]}
  - {<<: *flow, name: "4", rate: 4mbit, path: [b]}
  - {<<: *flow, name: "5", rate: 2mbit, path: [b]}

windows: [{name: settled, from: 40s, to: 60s}]
