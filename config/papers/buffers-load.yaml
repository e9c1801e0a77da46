version: 1
title: "Buffers, Fig. 1 at the load that the text gives"
description: >-
  The rates in Table 1 add up to 112.5% of the link, but the text speaks of a little over 100%. Here
  the conformant flows rest longer, so that the load is the latter. Rebuilt in part: the paper gives
  neither the length of a run nor the mean burst of a conformant flow.
duration: 30s
seeds: 5

links:
  - name: link
    egress:
      rate: 48mbit
      overhead: 0
      discipline: fifo
      buffer: {size: 1MB}
      classes:
        - {name: f0, rate: 2mbit, burst: 50kB}
        - {name: f1, rate: 2mbit, burst: 50kB}
        - {name: f2, rate: 2mbit, burst: 50kB}
        - {name: f3, rate: 8mbit, burst: 100kB}
        - {name: f4, rate: 8mbit, burst: 100kB}
        - {name: f5, rate: 8mbit, burst: 100kB}
        - {name: f6, rate: 400kbit, burst: 50kB}
        - {name: f7, rate: 400kbit, burst: 50kB}
        - {name: f8, rate: 2mbit, burst: 50kB}

# Table 1, but for two off times.
x-small: &small {group: conformant, source: onoff, size: 500B, rate: 16mbit, on: 25ms, off: 225ms,
                 shape: {rate: 2mbit, burst: 50kB}}
x-large: &large {group: conformant, source: onoff, size: 500B, rate: 40mbit, on: 20ms, off: 105ms,
                 shape: {rate: 8mbit, burst: 100kB}}
x-aggressive: &aggressive {source: onoff, size: 500B, rate: 40mbit, on: 50ms, off: 450ms}
flows:
  - {<<: *small, name: f0, class: f0}
  - {<<: *small, name: f1, class: f1}
  - {<<: *small, name: f2, class: f2}
  - {<<: *large, name: f3, class: f3}
  - {<<: *large, name: f4, class: f4}
  - {<<: *large, name: f5, class: f5}
  - {<<: *aggressive, name: f6, class: f6, group: flow 6}
  - {<<: *aggressive, name: f7, class: f7}
  - {<<: *aggressive, name: f8, class: f8, group: flow 8, off: 75ms}

variants:
  - {name: FIFO thresholds, set: {discipline: fifo, buffer.policy: thresholds}}
  - {name: WFQ thresholds, set: {discipline: wfq, buffer.policy: thresholds}}
  - {name: FIFO, set: {discipline: fifo}}
sweep: {key: buffer.size, values: [500kB, 1MB, 3MB, 5MB]}
