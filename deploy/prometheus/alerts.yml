groups:
  - name: fairway
    rules:
      - alert: FairwayDown
        expr: up{job="fairway"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. See `systemctl status fairway`."

      - alert: FairwayLinkDown
        expr: fairway_port_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} has no link."

      - alert: FairwayPeerDown
        expr: fairway_peer_up == 0 and on (instance, port) fairway_port_up == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} has a link but no peer. See `fairway show peers`."

      # One stall of the host makes some packets late. These three are for what goes on.
      - alert: FairwayDeadlinesMissed
        expr: rate(fairway_port_missed_deadlines_total[1m]) > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Guaranteed packets leave port {{ $labels.port }} late. Give it a core of its own."

      - alert: FairwayOverloaded
        expr: >-
          rate(fairway_port_device_missed_packets_total[1m]) > 0
          or ignoring (reason) rate(fairway_dropped_packets_total{reason="ring_full"}[1m]) > 0
          or ignoring (reason) rate(fairway_dropped_packets_total{reason="rx_overload"}[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} loses packets because a core does not keep up."

      - alert: FairwayDeviceFull
        expr: rate(fairway_dropped_packets_total{reason="tx_queue_full"}[1m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The device of port {{ $labels.port }} refuses packets."

      - alert: FairwayCoreBusy
        expr: rate(fairway_core_busy_seconds_total[1m]) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Core {{ $labels.core }} is over 90% busy. Spread the stages with `cores`."

      - alert: FairwayRingFilling
        expr: fairway_ring_packets / fairway_ring_capacity_packets > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The rings of port {{ $labels.port }} are over half full."

      - alert: FairwayPoolNearlyEmpty
        expr: fairway_pool_mbufs_in_use / fairway_pool_mbufs > 0.95
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 95% of the mbufs are in use."

      - alert: FairwayReloadFailed
        expr: fairway_reload_success == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The last reload was refused, and a restart may fail. See `fairway reload --dry-run`."
