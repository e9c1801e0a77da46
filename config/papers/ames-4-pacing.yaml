version: 1
title: "AMES, scenario 4: pacing to the probed share"
description: >-
  Ten routers in a row. A new flow starts every 640 ms, and the edges pace each flow to the share
  that its probes find. The rates settle at the max-min allocation of Fig. 13(c). The paper does not
  give the packets' size.
duration: 5120ms
regulation: {interval: 32ms}

x-link: &link
  latency: 160us
  egress: {rate: 1gbit, overhead: 0, discipline: ames, pace: true, buffer: {size: 230kB, headroom: 70kB}}
links:
  - {<<: *link, name: L1, from: r1, to: r2}
  - {<<: *link, name: L2, from: r2, to: r3}
  - {<<: *link, name: L3, from: r3, to: r4}
  - {<<: *link, name: L4, from: r4, to: r5}
  - {<<: *link, name: L5, from: r5, to: r6}
  - {<<: *link, name: L6, from: r6, to: r7}
  - {<<: *link, name: L7, from: r7, to: r8}
  - {<<: *link, name: L8, from: r8, to: r9}
  - {<<: *link, name: L9, from: r9, to: r10}

x-flow: &flow {source: greedy, size: 8000B}
flows:
  - {<<: *flow, name: 1-10, start: 0ms, path: [L1, L2, L3, L4, L5, L6, L7, L8, L9]}
  - {<<: *flow, name: 2-3, start: 640ms, path: [L2]}
  - {<<: *flow, name: 3-5, start: 1280ms, path: [L3, L4]}
  - {<<: *flow, name: 4-5, start: 1920ms, path: [L4]}
  - {<<: *flow, name: 6-10, start: 2560ms, path: [L6, L7, L8, L9]}
  - {<<: *flow, name: 7-10, start: 3200ms, path: [L7, L8, L9]}
  - {<<: *flow, name: 8-10, start: 3840ms, path: [L8, L9]}
  - {<<: *flow, name: 9-10, start: 4480ms, path: [L9]}

# The last part of each phase, named as in the paper.
windows:
  - {name: "1", from: 448ms, to: 640ms}
  - {name: "11", from: 1088ms, to: 1280ms}
  - {name: "21", from: 1728ms, to: 1920ms}
  - {name: "31", from: 2368ms, to: 2560ms}
  - {name: "41", from: 3008ms, to: 3200ms}
  - {name: "51", from: 3648ms, to: 3840ms}
  - {name: "61", from: 4288ms, to: 4480ms}
  - {name: "71", from: 4928ms, to: 5120ms}
