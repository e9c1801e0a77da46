version: 1
title: "Buffers, Figs. 11 to 13: the hybrid with 30 flows"
description: >-
  Ten flows keep to their buckets, ten do so only on average, and ten send eight times their rate.
  Rebuilt in part: the paper gives neither the length of a run nor the mean burst of a conformant
  flow.
duration: 20s
seeds: 5

links:
  - name: link
    egress:
      rate: 48mbit
      overhead: 0
      discipline: fifo
      buffer: {size: 1MB, policy: sharing, headroom: 2MB}
      classes:
        - name: conformant
          classes:
            - {name: f0, rate: 600kbit, burst: 15kB}
            - {name: f1, rate: 600kbit, burst: 15kB}
            - {name: f2, rate: 600kbit, burst: 15kB}
            - {name: f3, rate: 600kbit, burst: 15kB}
            - {name: f4, rate: 600kbit, burst: 15kB}
            - {name: f5, rate: 600kbit, burst: 15kB}
            - {name: f6, rate: 600kbit, burst: 15kB}
            - {name: f7, rate: 600kbit, burst: 15kB}
            - {name: f8, rate: 600kbit, burst: 15kB}
            - {name: f9, rate: 600kbit, burst: 15kB}
        - name: moderate
          classes:
            - {name: f10, rate: 2.4mbit, burst: 30kB}
            - {name: f11, rate: 2.4mbit, burst: 30kB}
            - {name: f12, rate: 2.4mbit, burst: 30kB}
            - {name: f13, rate: 2.4mbit, burst: 30kB}
            - {name: f14, rate: 2.4mbit, burst: 30kB}
            - {name: f15, rate: 2.4mbit, burst: 30kB}
            - {name: f16, rate: 2.4mbit, burst: 30kB}
            - {name: f17, rate: 2.4mbit, burst: 30kB}
            - {name: f18, rate: 2.4mbit, burst: 30kB}
            - {name: f19, rate: 2.4mbit, burst: 30kB}
        - name: aggressive
          classes:
            - {name: f20, rate: 300kbit, burst: 35kB}
            - {name: f21, rate: 300kbit, burst: 35kB}
            - {name: f22, rate: 300kbit, burst: 35kB}
            - {name: f23, rate: 300kbit, burst: 35kB}
            - {name: f24, rate: 300kbit, burst: 35kB}
            - {name: f25, rate: 300kbit, burst: 35kB}
            - {name: f26, rate: 300kbit, burst: 35kB}
            - {name: f27, rate: 300kbit, burst: 35kB}
            - {name: f28, rate: 300kbit, burst: 35kB}
            - {name: f29, rate: 300kbit, burst: 35kB}

# Table 2. A mean burst is the bucket, except for the aggressive flows' 500 kB.
x-conformant: &conformant {group: conformant, source: onoff, size: 500B, rate: 8mbit, on: 15ms, off: 185ms,
                           shape: {rate: 600kbit, burst: 15kB}}
x-moderate: &moderate {group: moderate, source: onoff, size: 500B, rate: 24mbit, on: 10ms, off: 90ms}
x-aggressive: &aggressive {group: aggressive, source: onoff, size: 500B, rate: 8mbit, on: 500ms, off: 1166.667ms}
flows:
  - {<<: *conformant, name: f0, class: f0}
  - {<<: *conformant, name: f1, class: f1}
  - {<<: *conformant, name: f2, class: f2}
  - {<<: *conformant, name: f3, class: f3}
  - {<<: *conformant, name: f4, class: f4}
  - {<<: *conformant, name: f5, class: f5}
  - {<<: *conformant, name: f6, class: f6}
  - {<<: *conformant, name: f7, class: f7}
  - {<<: *conformant, name: f8, class: f8}
  - {<<: *conformant, name: f9, class: f9}
  - {<<: *moderate, name: f10, class: f10}
  - {<<: *moderate, name: f11, class: f11}
  - {<<: *moderate, name: f12, class: f12}
  - {<<: *moderate, name: f13, class: f13}
  - {<<: *moderate, name: f14, class: f14}
  - {<<: *moderate, name: f15, class: f15}
  - {<<: *moderate, name: f16, class: f16}
  - {<<: *moderate, name: f17, class: f17}
  - {<<: *moderate, name: f18, class: f18}
  - {<<: *moderate, name: f19, class: f19}
  - {<<: *aggressive, name: f20, class: f20}
  - {<<: *aggressive, name: f21, class: f21}
  - {<<: *aggressive, name: f22, class: f22}
  - {<<: *aggressive, name: f23, class: f23}
  - {<<: *aggressive, name: f24, class: f24}
  - {<<: *aggressive, name: f25, class: f25}
  - {<<: *aggressive, name: f26, class: f26}
  - {<<: *aggressive, name: f27, class: f27}
  - {<<: *aggressive, name: f28, class: f28}
  - {<<: *aggressive, name: f29, class: f29}

variants:
  - {name: hybrid, set: {discipline: hybrid}}
  - {name: WFQ, set: {discipline: wfq}}
  - {name: FIFO, set: {discipline: fifo}}
sweep: {key: buffer.size, values: [300kB, 500kB, 1MB, 2MB, 3MB, 4MB, 5MB]}
