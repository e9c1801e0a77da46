# A whole configuration for a Prometheus on the router's own host. To use one that you have, copy
# the two lists into its file, and set the router's `metrics.listen` to an address that it reaches.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: fairway                   # the alerts and the dashboard go by this name
    static_configs:
      - targets: ["127.0.0.1:9464"]
