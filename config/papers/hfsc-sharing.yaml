version: 1
title: "H-FSC, Fig. 11: link sharing"
description: >-
  Every class is backlogged, except that the 2 Mbit/s one goes on and off. What it leaves goes to
  its three siblings, which double their rates, and none of it to the classes outside A.
duration: 10s

links:
  - name: link
    egress:
      rate: 10mbit
      overhead: 0
      classes:
        - name: A
          rate: 4mbit
          classes:
            - {name: 80k, rate: 80kbit}
            - {name: 480k, rate: 480kbit}
            - {name: 1440k, rate: 1440kbit}
            - {name: on-off, rate: 2mbit}
        - {name: B, rate: 1.5mbit}
        - {name: C, rate: 1.5mbit}
        - {name: D, rate: 1.5mbit}
        - {name: E, rate: 1.5mbit}

x-busy: &busy {source: greedy, size: 512B}
flows:
  - {<<: *busy, name: 80k, class: 80k}
  - {<<: *busy, name: 480k, class: 480k}
  - {<<: *busy, name: 1440k, class: 1440k}
  - {<<: *busy, name: on-off, class: on-off, pause: [{from: 2s, to: 4s}, {from: 6s, to: 8s}]}
  - {<<: *busy, name: B, class: B}
  - {<<: *busy, name: C, class: C}
  - {<<: *busy, name: D, class: D}
  - {<<: *busy, name: E, class: E}

windows:
  - {name: "on", from: 4s, to: 6s}
  - {name: "off", from: 6s, to: 8s}
