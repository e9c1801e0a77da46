# A plain router between two Linux interfaces. It shapes nothing.
version: 1
ports:
  - name: lan
    device: af_packet:eth0
    addresses: [192.0.2.1/24]
  - name: wan
    device: af_packet:eth1
    addresses: [198.51.100.1/24]
routes:
  - {to: 0.0.0.0/0, via: 198.51.100.254}
