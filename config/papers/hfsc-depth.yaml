version: 1
title: "H-FSC, Theorems 2 and 3: any depth"
description: >-
  Two leaves have the same curve, one under the link and one five levels down. Both keep their
  5 ms, and at each level the busy siblings share equally. The tree is ours: the theorems have none.
duration: 10s

x-voice: &voice {rate: 64kbit, burst: 160B, delay: 5ms}
links:
  - name: link
    egress:
      rate: 10mbit
      overhead: 0
      classes:
        - {<<: *voice, name: shallow}
        - {name: bulk1, rate: 4mbit}
        - name: level1
          rate: 4mbit
          classes:
            - {name: bulk2, rate: 2mbit}
            - name: level2
              rate: 2mbit
              classes:
                - {name: bulk3, rate: 1mbit}
                - name: level3
                  rate: 1mbit
                  classes:
                    - {name: bulk4, rate: 500kbit}
                    - name: level4
                      rate: 500kbit
                      classes:
                        - {name: bulk5, rate: 436kbit}
                        - {<<: *voice, name: deep}

x-call: &call {source: cbr, rate: 64kbit, size: 160B}
x-busy: &busy {source: greedy, size: 1500B}
flows:
  - {<<: *call, name: shallow, class: shallow}
  - {<<: *call, name: deep, class: deep}
  - {<<: *busy, name: bulk1, class: bulk1}
  - {<<: *busy, name: bulk2, class: bulk2}
  - {<<: *busy, name: bulk3, class: bulk3}
  - {<<: *busy, name: bulk4, class: bulk4}
  - {<<: *busy, name: bulk5, class: bulk5}

variants:
  - {name: H-FSC, set: {discipline: hfsc}}
  - {name: H-WF²Q+, set: {discipline: wfq}}
