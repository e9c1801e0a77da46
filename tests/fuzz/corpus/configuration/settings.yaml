version: 1
ports:
  - {name: a, device: "0000:3b:00.1", mac: "02:00:00:00:00:01", mtu: 9000, rx_descriptors: 512,
     tx_descriptors: 0x400, addresses: [10.0.0.1/24, "fd00::1/64"]}
  - name: b
    device: memif:/run/b.sock
    addresses: 10.0.1.1/31
    egress:
      rate: 1.5 Mbit/s
      overhead: 18
      default: rest
      classes:
        - name: site
          match: {dst_port: [1-1023, 8080], protocol: [tcp, 17]}
          classes:
            - {name: web, share: 40%, match: {dst_port: 80-90},
               queue: {type: fq_codel, ecn: off, target: 20ms, interval: 0.2s, flows: 64}}
        - {name: rest, rate: 9kB/s, limit: 64KiB, queue: {type: red, ecn: true}}
routes: [{to: "::/0", via: "fe80::1", port: a}, {to: 10.9.0.0/16, via: [10.0.0.2, 10.0.0.3]}]
neighbors: [{address: 10.0.0.2, mac: "02:00:00:00:00:02", port: a}]
cores: {rx: [1, 2], scheduler: 3, tx: [3], idle: poll}
eal: {hugepages: auto, memory: 1GiB, arguments: [--no-telemetry]}
control: {socket: /run/control}
metrics: {listen: "[::1]:9464", max_classes: 10}
