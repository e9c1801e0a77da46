version: 1
title: "Regulation, Table 1 and Fig. 7: three classes on three links"
description: >-
  Five flows start in turn. Each class keeps its guarantee and takes an equal part of what is
  unused, and its flows share that equally unless another link holds them back.
duration: 190s
regulation: {interval: 2s}

x-egress: &egress
  rate: 100mbit
  overhead: 0
  discipline: regulated
  default: "0"
  classes: [{name: "0", rate: 15mbit}, {name: I, rate: 30mbit}, {name: II, rate: 55mbit}]
links:
  - {name: L1, from: G1, to: G2, latency: 10us, egress: *egress}
  - {name: L2, from: G2, to: G3, latency: 10us, egress: *egress}
  - {name: L3, from: G3, to: G4, latency: 10us, egress: *egress}

x-flow: &flow {source: cbr, size: 1250B}
flows:
  - {<<: *flow, name: S1, class: "0", rate: 10mbit, path: [L1, L2, L3]}
  - {<<: *flow, name: S2, class: II, rate: 40mbit, start: 20s, path: [L1, L2]}
  - {<<: *flow, name: S3, class: II, rate: 70mbit, start: 40s, path: [L1, L2, L3]}
  - {<<: *flow, name: S4, class: "0", rate: 70mbit, start: 90s, path: [L2, L3]}
  - {<<: *flow, name: S5, class: I, rate: 60mbit, start: 140s, path: [L3]}

windows:
  - {name: after 40 s, from: 70s, to: 90s}
  - {name: after 90 s, from: 120s, to: 140s}
  - {name: after 140 s, from: 170s, to: 190s}
