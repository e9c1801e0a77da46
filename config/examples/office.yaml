# An office's 100 Mbit/s uplink. Calls wait at most 5 ms, staff keep 60% however much guests and
# backups send, and whatever one class leaves unused goes to the others.
version: 1
ports:
  - name: lan
    device: af_packet:eth0
    addresses: [192.0.2.1/24, "2001:db8:1::1/64"]
  - name: guests
    device: af_packet:eth1
    addresses: [203.0.113.1/24, "2001:db8:2::1/64"]
  - name: wan
    device: af_packet:eth2
    addresses: [198.51.100.1/24, "2001:db8:ff::1/64"]
    egress:
      rate: 100mbit
      discipline: hfsc
      default: bulk
      classes:
        - name: voice
          rate: 2mbit
          burst: 3kB
          delay: 5ms
          match: {in_port: lan, dscp: [ef, cs5]}
        - name: staff
          rate: 60%
          match: {in_port: lan}
          classes:
            - name: interactive
              rate: 10mbit
              match:
                - {dst_port: [22, 53, 3389]}
                - {protocol: [icmp, icmpv6]}
            - name: backup
              share: 5mbit
              ceil: 40mbit
              match: {src: [192.0.2.20, "2001:db8:1::20"]}
            - name: work              # no match: the rest of what staff send
              rate: 45mbit
              queue: fq_codel
        - name: bulk
          share: 20mbit
          ceil: 50mbit
          queue: fq_codel
routes:
  - {to: 0.0.0.0/0, via: 198.51.100.254}
  - {to: "::/0", via: "fe80::1", port: wan}
