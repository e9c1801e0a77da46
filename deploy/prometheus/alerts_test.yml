# promtool test rules deploy/prometheus/alerts_test.yml
# Each alert is silent at first, and then fires for the fault and not for what looks like it.
rule_files: [alerts.yml]
evaluation_interval: 15s
tests:
  - name: a restart or another job's target is no alarm
    interval: 15s
    input_series:
      - {series: 'up{job="fairway",instance="r1"}', values: 1 0x40}
      - {series: 'up{job="fairway",instance="r2"}', values: 1x5 0 0 1x40}
      - {series: 'up{job="node",instance="r3"}', values: 0x40}
    alert_rule_test:
      - {alertname: FairwayDown, eval_time: 1m}
      - alertname: FairwayDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: fairway, instance: r1, severity: critical}
            exp_annotations:
              summary: r1 does not answer. See `systemctl status fairway`.

  - name: a link that flaps once is no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_port_up{port="wan"}', values: 1 0x40}
      - {series: 'fairway_port_up{port="lan"}', values: 1x5 0 0 0 1x40}
    alert_rule_test:
      - {alertname: FairwayLinkDown, eval_time: 1m}
      - alertname: FairwayLinkDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {port: wan, severity: critical}
            exp_annotations:
              summary: Port wan has no link.

  - name: a peer behind a dead link is not reported twice
    interval: 15s
    input_series:
      - {series: 'fairway_peer_up{port="east"}', values: 0x40}
      - {series: 'fairway_port_up{port="east"}', values: 1x40}
      - {series: 'fairway_peer_up{port="west"}', values: 0x40}
      - {series: 'fairway_port_up{port="west"}', values: 0x40}
      - {series: 'fairway_peer_up{port="north"}', values: 1x40}
      - {series: 'fairway_port_up{port="north"}', values: 1x40}
    alert_rule_test:
      - {alertname: FairwayPeerDown, eval_time: 1m}
      - alertname: FairwayPeerDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {port: east, severity: warning}
            exp_annotations:
              summary: Port east has a link but no peer. See `fairway show peers`.

  - name: one stall or a rare late packet is no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_port_missed_deadlines_total{port="wan"}', values: 0+30x40}
      - {series: 'fairway_port_missed_deadlines_total{port="stalled"}', values: 0 90000x40}
      - {series: 'fairway_port_missed_deadlines_total{port="rare"}', values: 0+3x40}
    alert_rule_test:
      - {alertname: FairwayDeadlinesMissed, eval_time: 4m}
      - alertname: FairwayDeadlinesMissed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {port: wan, severity: critical}
            exp_annotations:
              summary: Guaranteed packets leave port wan late. Give it a core of its own.

  - name: a class's own full queue is no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_port_device_missed_packets_total{port="lan"}', values: 0+9x40}
      - {series: 'fairway_dropped_packets_total{port="lan",reason="ring_full"}', values: 0+9x40}
      - {series: 'fairway_port_device_missed_packets_total{port="wan"}', values: 7x40}
      - {series: 'fairway_dropped_packets_total{port="wan",reason="ring_full"}', values: 0+9x40}
      - {series: 'fairway_dropped_packets_total{port="up",reason="rx_overload"}', values: 0+9x40}
      - {series: 'fairway_dropped_packets_total{port="dmz",reason="queue_full"}', values: 0+900x40}
    alert_rule_test:
      - {alertname: FairwayOverloaded, eval_time: 2m}
      - alertname: FairwayOverloaded
        eval_time: 3m
        exp_alerts:
          - exp_labels: {port: lan, severity: critical}
            exp_annotations:
              summary: Port lan loses packets because a core does not keep up.
          - exp_labels: {port: up, reason: rx_overload, severity: critical}
            exp_annotations:
              summary: Port up loses packets because a core does not keep up.
          - exp_labels: {port: wan, reason: ring_full, severity: critical}
            exp_annotations:
              summary: Port wan loses packets because a core does not keep up.

  - name: old drops and a restart are no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_dropped_packets_total{port="wan",reason="tx_queue_full"}', values: 0+9x40}
      - {series: 'fairway_dropped_packets_total{port="lan",reason="tx_queue_full"}', values: 500x6 0x40}
    alert_rule_test:
      - {alertname: FairwayDeviceFull, eval_time: 2m}
      - alertname: FairwayDeviceFull
        eval_time: 3m
        exp_alerts:
          - exp_labels: {port: wan, reason: tx_queue_full, severity: critical}
            exp_annotations:
              summary: The device of port wan refuses packets.

  - name: 93% is an alarm, and 87% is not
    interval: 15s
    input_series:
      - {series: 'fairway_core_busy_seconds_total{core="1"}', values: 0+14x60}
      - {series: 'fairway_core_busy_seconds_total{core="2"}', values: 0+13x60}
    alert_rule_test:
      - {alertname: FairwayCoreBusy, eval_time: 9m}
      - alertname: FairwayCoreBusy
        eval_time: 12m
        exp_alerts:
          - exp_labels: {core: 1, severity: warning}
            exp_annotations:
              summary: Core 1 is over 90% busy. Spread the stages with `cores`.

  - name: a port without rings is no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_ring_packets{port="wan"}', values: 3000x40}
      - {series: 'fairway_ring_capacity_packets{port="wan"}', values: 4096x40}
      - {series: 'fairway_ring_packets{port="dmz"}', values: 2000x40}
      - {series: 'fairway_ring_capacity_packets{port="dmz"}', values: 4096x40}
      - {series: 'fairway_ring_packets{port="lan"}', values: 0x40}
      - {series: 'fairway_ring_capacity_packets{port="lan"}', values: 0x40}
    alert_rule_test:
      - {alertname: FairwayRingFilling, eval_time: 4m}
      - alertname: FairwayRingFilling
        eval_time: 6m
        exp_alerts:
          - exp_labels: {port: wan, severity: warning}
            exp_annotations:
              summary: The rings of port wan are over half full.

  - name: 96% is an alarm, and 94% is not
    interval: 15s
    input_series:
      - {series: 'fairway_pool_mbufs_in_use{instance="r1"}', values: 960x40}
      - {series: 'fairway_pool_mbufs{instance="r1"}', values: 1000x40}
      - {series: 'fairway_pool_mbufs_in_use{instance="r2"}', values: 940x40}
      - {series: 'fairway_pool_mbufs{instance="r2"}', values: 1000x40}
    alert_rule_test:
      - {alertname: FairwayPoolNearlyEmpty, eval_time: 4m}
      - alertname: FairwayPoolNearlyEmpty
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: r1, severity: warning}
            exp_annotations:
              summary: Over 95% of the mbufs are in use.

  - name: a file that is mended soon is no alarm
    interval: 15s
    input_series:
      - {series: 'fairway_reload_success{instance="r1"}', values: 1 0x40}
      - {series: 'fairway_reload_success{instance="r2"}', values: 1 0x12 1x40}
    alert_rule_test:
      - {alertname: FairwayReloadFailed, eval_time: 4m}
      - alertname: FairwayReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: r1, severity: warning}
            exp_annotations:
              summary: The last reload was refused, and a restart may fail. See `fairway reload --dry-run`.
