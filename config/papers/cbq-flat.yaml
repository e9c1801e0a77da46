version: 1
title: "CBQ, Fig. 10: flat link-sharing"
description: >-
  Each source could fill the link, and each stops in turn. What it leaves goes to the first priority,
  in proportion to the allocations; the data class never falls below its own.
duration: 42s

links:
  - name: link
    egress:
      rate: 1.5mbit
      overhead: 0
      discipline: cbq
      guideline: top-level
      classes:
        - {name: audio, rate: 3%, priority: 1, limit: 20p}
        - {name: video, rate: 32%, priority: 1, limit: 20p}
        - {name: data, rate: 65%, priority: 2, limit: 20p}

x-busy: &busy {source: cbr, rate: 1.6mbit}
flows:
  - {<<: *busy, name: audio, class: audio, size: 190B, pause: {from: 30s, to: 36s}}
  - {<<: *busy, name: video, class: video, size: 500B, pause: {from: 18s, to: 24s}}
  - {<<: *busy, name: data, class: data, size: 1000B, pause: {from: 6s, to: 12s}}

windows:
  - {name: all busy, from: 1s, to: 6s}
  - {name: no data, from: 7s, to: 12s}
  - {name: no video, from: 19s, to: 24s}
  - {name: no audio, from: 31s, to: 36s}
