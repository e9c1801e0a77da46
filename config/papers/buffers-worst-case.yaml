version: 1
title: "Buffers, Proposition 2: whole buckets beside floods"
description: >-
  Three floods fill their part of the buffer. Six flows send at their token rates, and then all add
  their whole buckets at one instant. The traffic is ours, on Table 1's profiles.
duration: 4s

links:
  - name: link
    egress:
      rate: 48mbit
      overhead: 0
      discipline: fifo
      buffer: {policy: thresholds}
      classes:
        - name: small
          classes:
            - {name: f0, rate: 2mbit, burst: 50kB}
            - {name: f1, rate: 2mbit, burst: 50kB}
            - {name: f2, rate: 2mbit, burst: 50kB}
        - name: large
          classes:
            - {name: f3, rate: 8mbit, burst: 100kB}
            - {name: f4, rate: 8mbit, burst: 100kB}
            - {name: f5, rate: 8mbit, burst: 100kB}
        - name: aggressive
          classes:
            - {name: f6, rate: 400kbit, burst: 50kB}
            - {name: f7, rate: 400kbit, burst: 50kB}
            - {name: f8, rate: 2mbit, burst: 50kB}

# A class's two flows together keep to its bucket: one takes the rate and a frame, one the rest.
x-steady: &steady {group: conformant, source: cbr, size: 500B}
x-bucket: &bucket {group: conformant, source: cbr, size: 500B, rate: 1kbit, start: 3s}
x-flood: &flood {group: floods, source: cbr, size: 500B, rate: 48mbit}
flows:
  - {<<: *steady, name: f0, class: f0, rate: 2mbit}
  - {<<: *steady, name: f1, class: f1, rate: 2mbit}
  - {<<: *steady, name: f2, class: f2, rate: 2mbit}
  - {<<: *steady, name: f3, class: f3, rate: 8mbit}
  - {<<: *steady, name: f4, class: f4, rate: 8mbit}
  - {<<: *steady, name: f5, class: f5, rate: 8mbit}
  - {<<: *bucket, name: burst0, class: f0, batch: 99}
  - {<<: *bucket, name: burst1, class: f1, batch: 99}
  - {<<: *bucket, name: burst2, class: f2, batch: 99}
  - {<<: *bucket, name: burst3, class: f3, batch: 199}
  - {<<: *bucket, name: burst4, class: f4, batch: 199}
  - {<<: *bucket, name: burst5, class: f5, batch: 199}
  - {<<: *flood, name: f6, class: f6}
  - {<<: *flood, name: f7, class: f7}
  - {<<: *flood, name: f8, class: f8}

variants:
  - {name: WFQ, set: {discipline: wfq, buffer.size: 600kB}}
  - {name: FIFO, set: {discipline: fifo, buffer.size: 1894737B}}
  - {name: hybrid, set: {discipline: hybrid, buffer.size: 1805.3kB}}
  - {name: FIFO with half, set: {discipline: fifo, buffer.size: 947kB}}
