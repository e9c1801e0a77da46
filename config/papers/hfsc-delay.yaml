version: 1
title: "H-FSC, Fig. 10: delay apart from rate"
description: >-
  Audio at 64 kbit/s is promised 5 ms, and video at 2 Mbit/s 10 ms, on a full link. Under
  hierarchical WF²Q+ their delays follow from their rates and their depth in the tree.
  The set-up is rebuilt from the paper's prose; the on-off source's periods are our choice.
duration: 20s

links:
  - name: link
    egress:
      rate: 45mbit
      overhead: 0
      classes:
        - name: A
          rate: 20mbit
          classes:
            - {name: audio, rate: 64kbit, burst: 160B, delay: 5ms}
            - {name: video, rate: 2mbit, burst: 8kB, delay: 10ms}
            - {name: ftp, rate: 5mbit, burst: 4kB, delay: 16.25ms}
            - {name: on-off, rate: 8mbit}
            - {name: poisson, rate: 4mbit}
        - {name: B, rate: 5mbit}
        - {name: C, rate: 5mbit}
        - {name: D, rate: 5mbit}
        - {name: E, rate: 5mbit}
        - {name: F, rate: 5mbit}

x-poisson: &poisson {source: poisson, rate: 5mbit, size: 4kB}
flows:
  - {name: audio, class: audio, source: cbr, rate: 64kbit, size: 160B}    # every 20 ms
  - {name: video, class: video, source: cbr, rate: 1939393bit, size: 8kB} # every 33 ms
  - {name: ftp, class: ftp, source: greedy, size: 4kB}
  - {name: on-off, class: on-off, source: onoff, rate: 16mbit, size: 4kB, on: 2s, off: 3s, periods: fixed}
  - {<<: *poisson, name: poisson, class: poisson, rate: 4mbit}
  - {<<: *poisson, name: B, class: B}
  - {<<: *poisson, name: C, class: C}
  - {<<: *poisson, name: D, class: D}
  - {<<: *poisson, name: E, class: E}
  - {<<: *poisson, name: F, class: F}

variants:
  - {name: H-FSC, set: {discipline: hfsc}}
  - {name: H-WF²Q+, set: {discipline: wfq}}
