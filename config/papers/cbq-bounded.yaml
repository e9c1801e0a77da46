version: 1
title: "CBQ, Fig. 14: three agencies with bounded video"
description: >-
  Rebuilt from the paper's prose, which gives only the video classes' 5%. They go first but may not
  borrow, so they get 5% even on an idle link. What an ftp class leaves goes to the other two, roughly
  in proportion to their allocations.
duration: 30s

x-video: &video {rate: 5%, priority: 1, borrow: false, limit: 20p}
links:
  - name: link
    egress:
      rate: 1.5mbit
      overhead: 0
      discipline: cbq
      guideline: top-level
      classes:
        - name: A
          rate: 50%
          classes: [{<<: *video, name: A video}, {name: A ftp, rate: 45%, priority: 2, limit: 20p}]
        - name: B
          rate: 30%
          classes: [{<<: *video, name: B video}, {name: B ftp, rate: 25%, priority: 2, limit: 20p}]
        - name: C
          rate: 20%
          classes: [{<<: *video, name: C video}, {name: C ftp, rate: 15%, priority: 2, limit: 20p}]

x-busy: &busy {source: cbr, rate: 1.6mbit, size: 1000B}
flows:
  - {<<: *busy, name: A video, class: A video, size: 190B}
  - {<<: *busy, name: B video, class: B video, size: 190B}
  - {<<: *busy, name: C video, class: C video, size: 190B}
  - {<<: *busy, name: A ftp, class: A ftp, pause: {from: 6s, to: 12s}, stop: 18s}
  - {<<: *busy, name: B ftp, class: B ftp, stop: 18s}
  - {<<: *busy, name: C ftp, class: C ftp, stop: 24s}

windows:
  - {name: all busy, from: 1s, to: 6s}
  - {name: no A ftp, from: 7s, to: 12s}
  - {name: one ftp, from: 19s, to: 24s}
  - {name: no ftp, from: 25s, to: 30s}
