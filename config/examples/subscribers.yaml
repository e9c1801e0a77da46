# An access provider's downlink on two NICs, with a core for each stage. Plans are written once and
# merged into each subscriber. Shares may be oversubscribed; the small guarantees may not.
version: 1
x-plans:
  basic: &basic {rate: 2mbit, share: 100mbit, ceil: 100mbit, queue: fq_codel}
  fast: &fast {rate: 10mbit, share: 500mbit, ceil: 500mbit, queue: fq_codel}
ports:
  - name: transit
    device: "0000:3b:00.0"
    addresses: [198.51.100.1/24, "2001:db8:ff::1/64"]
  - name: access
    device: "0000:3b:00.1"
    addresses: [192.0.2.1/24, "2001:db8:fe::1/64"]
    egress:
      rate: 10gbit
      default: other
      classes:
        - name: north
          ceil: 800mbit               # the site's backhaul
          classes:
            - {<<: *fast, name: n-1001, match: {dst: [100.64.0.1, "2001:db8:100:100::/56"]}}
            - {<<: *basic, name: n-1002, match: {dst: [100.64.0.2, "2001:db8:100:200::/56"]}}
            - {<<: *fast, name: n-1003, match: {dst: [100.64.0.3, "2001:db8:100:300::/56"]}}
        - name: south
          ceil: 2.5gbit
          classes:
            - {<<: *basic, name: s-2001, match: {dst: [100.64.1.1, "2001:db8:200:100::/56"]}}
            - {<<: *fast, name: s-2002, ceil: 750mbit, match: {dst: 100.64.1.2}}
        - {name: other, share: 50mbit}
routes:
  - {to: 0.0.0.0/0, via: [198.51.100.253, 198.51.100.254]}
  - {to: "::/0", via: "2001:db8:ff::fe"}
  - {to: 100.64.0.0/24, via: 192.0.2.10}
  - {to: "2001:db8:100::/40", via: "2001:db8:fe::10"}
  - {to: 100.64.1.0/24, via: 192.0.2.20}
  - {to: "2001:db8:200::/40", via: "2001:db8:fe::20"}
cores: {rx: [1, 2], scheduler: [3], tx: [4], idle: poll}
