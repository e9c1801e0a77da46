version: 1
title: "CBQ, Fig. 17: delay with and without priority"
description: >-
  An interactive class with 20% of the link sends bursts of four packets at random times, beside an
  ftp class that always has a backlog and stands in for the paper's three TCP connections. With
  priority, a burst leaves at the link's rate; without, it is spread out over the class's share.
duration: 40s
seeds: 5

links:
  - name: link
    egress:
      rate: 1.5mbit
      overhead: 0
      discipline: cbq
      classes:
        - {name: interactive, rate: 20%, priority: 2, limit: 20p}
        - {name: ftp, rate: 80%, priority: 3, limit: 20p}

flows:
  - {name: interactive, class: interactive, source: poisson, rate: 100kbit, size: 1000B, batch: 4}
  - {name: ftp, class: ftp, source: greedy, size: 1000B}

variants:
  - {name: priority, set: {classes.ftp.priority: 3}}
  - {name: no priority, set: {classes.ftp.priority: 2}}
sweep: {key: flows.interactive.rate, values: [25kbit, 50kbit, 100kbit, 150kbit, 200kbit, 300kbit]}
