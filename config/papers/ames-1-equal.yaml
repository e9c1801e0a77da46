version: 1
title: "AMES, scenario 1: equal weights"
description: >-
  Every flow gets 0.833 Mbit/s, however fast it sends and whatever its packets' size. The topology
  is rebuilt from the prose, and greedy sources stand in for TCP.
duration: 12s

x-link: &link
  latency: 1ms
  egress:
    rate: 10mbit
    overhead: 0
    discipline: ames
links:
  - {<<: *link, name: 1-3, from: r1, to: r3}
  - {<<: *link, name: 2-3, from: r2, to: r3}
  - {<<: *link, name: 3-4, from: r3, to: r4}
  - {<<: *link, name: 4-5, from: r4, to: r5}
  - {<<: *link, name: 4-8, from: r4, to: r8}
  - {<<: *link, name: 9-5, from: r9, to: r5}
  - {<<: *link, name: 5-6, from: r5, to: r6}
  - {<<: *link, name: 10-6, from: r10, to: r6}
  - {<<: *link, name: 6-7, from: r6, to: r7}

x-a: &a {group: A-B, path: [1-3, 3-4, 4-5, 5-6, 6-7], source: cbr, rate: 833kbit, size: 1000B}
x-c: &c {group: C-D, path: [2-3, 3-4, 4-8], source: greedy, size: 2000B}
x-e: &e {group: E-F, path: [9-5, 5-6, 6-7], source: cbr, rate: 4mbit, size: 500B}
x-g: &g {group: G-H, path: [10-6, 6-7], source: cbr, rate: 4mbit, size: 250B}
flows:
  - {<<: *a, name: a1}
  - {<<: *a, name: a2}
  - {<<: *a, name: a3}
  - {<<: *a, name: a4}
  - {<<: *c, name: c1}
  - {<<: *c, name: c2}
  - {<<: *c, name: c3}
  - {<<: *c, name: c4}
  - {<<: *c, name: c5}
  - {<<: *c, name: c6}
  - {<<: *c, name: c7}
  - {<<: *c, name: c8}
  - {<<: *e, name: e1}
  - {<<: *e, name: e2}
  - {<<: *e, name: e3}
  - {<<: *e, name: e4}
  - {<<: *g, name: g1}
  - {<<: *g, name: g2}
  - {<<: *g, name: g3}
  - {<<: *g, name: g4}

windows: [{name: settled, from: 2s, to: 12s}]
