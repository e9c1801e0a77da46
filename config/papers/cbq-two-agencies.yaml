version: 1
title: "CBQ, Figs. 11 to 13: two agencies"
description: >-
  Each source could fill the link, and each stops in turn. What it leaves should stay within its
  agency. The formal guideline keeps it there; the approximations let a little go to the other.
duration: 60s

links:
  - name: link
    egress:
      rate: 1.5mbit
      overhead: 0
      discipline: cbq
      classes:
        - name: A
          rate: 70%
          classes:
            - {name: A video, rate: 30%, priority: 1, limit: 20p}
            - {name: A data, rate: 40%, priority: 2, limit: 20p}
        - name: B
          rate: 30%
          classes:
            - {name: B video, rate: 10%, priority: 1, limit: 20p}
            - {name: B data, rate: 20%, priority: 2, limit: 20p}

x-busy: &busy {source: cbr, rate: 1.6mbit}
flows:
  - {<<: *busy, name: A video, class: A video, size: 190B, pause: {from: 18s, to: 24s}, stop: 54s}
  - {<<: *busy, name: A data, class: A data, size: 1000B, pause: {from: 30s, to: 36s}}
  - {<<: *busy, name: B video, class: B video, size: 500B, pause: {from: 6s, to: 12s}, stop: 54s}
  - {<<: *busy, name: B data, class: B data, size: 1000B, pause: {from: 42s, to: 48s}}

windows:
  - {name: all busy, from: 1s, to: 6s}
  - {name: no B video, from: 7s, to: 12s}
  - {name: no A video, from: 19s, to: 24s}
  - {name: no A data, from: 31s, to: 36s}
  - {name: no B data, from: 43s, to: 48s}
  - {name: no video, from: 55s, to: 60s}

variants:
  - {name: formal, set: {guideline: formal}}
  - {name: alternate, set: {guideline: alternate}}
  - {name: ancestors-only, set: {guideline: ancestors-only}}
  - {name: top-level, set: {guideline: top-level}}
