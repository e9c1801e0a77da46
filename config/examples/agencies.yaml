# A 100 Mbit/s link that three agencies pay for together. Each gets its part when it wants it, and
# divides that part itself. Every rule names both ends, so one tree serves both directions.
version: 1
x-link: &link
  rate: 100mbit
  discipline: cbq
  default: other
  classes:
    - name: health
      rate: 50%
      match: [{src: 10.1.0.0/16}, {dst: 10.1.0.0/16}]
      classes:
        - {name: health-video, rate: 10%, ceil: 20%, priority: 1, match: {dscp: [af41, ef]}}
        - {name: health-data, rate: 40%, queue: fq_codel}
    - name: schools
      rate: 30%
      match: [{src: 10.2.0.0/16}, {dst: 10.2.0.0/16}]
      classes:
        - name: schools-exams
          rate: 20%
          queue: fq_codel
          match: [{src: 10.2.8.0/24}, {dst: 10.2.8.0/24}]
        - {name: schools-data, rate: 10%, queue: fq_codel}
    - name: library
      rate: 15%
      borrow: false                   # pays a flat fee: lends what it leaves, and takes no more
      queue: fq_codel
      match: [{src: 10.3.0.0/16}, {dst: 10.3.0.0/16}]
    - {name: other, rate: 5%}
ports:
  - name: campus
    device: af_packet:eth0
    addresses: [192.0.2.1/24]
    egress: *link
  - name: wan
    device: af_packet:eth1
    addresses: [198.51.100.1/24]
    egress: *link
routes:
  - {to: 10.0.0.0/14, via: 192.0.2.254}
  - {to: 0.0.0.0/0, via: 198.51.100.254}
