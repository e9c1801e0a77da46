version: 1
title: "H-FSC, Fig. 2: no punishment for excess"
description: >-
  The first class has the link to itself until the second wakes. The second then gets its steep
  first slope, and the first goes on with the rest; under SCED it would get nothing for a while.
  The set-up is rebuilt: the paper gives the shapes of the curves, and no numbers.
duration: 5s

links:
  - name: link
    egress:
      rate: 10mbit
      overhead: 0
      classes:
        - {name: first, rt: &convex {m1: 2.5mbit, d: 500ms, m2: 7.5mbit}, ls: *convex}
        - {name: second, rt: &concave {m1: 7.5mbit, d: 500ms, m2: 2.5mbit}, ls: *concave}

flows:
  - {name: first, class: first, source: greedy, size: 500B}
  - {name: second, class: second, source: greedy, size: 500B, start: 2s}

windows:
  - {name: alone, to: 2s}
  - {name: waking, from: 2s, to: 2.5s}
  - {name: settled, from: 4s}
