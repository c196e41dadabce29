# The least that Prometheus needs to watch a gateway on the same host. Merge it into your own config.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # IsthmusDown looks for a job with "isthmus" in its name.
  - job_name: isthmus
    static_configs:
      - targets: ["127.0.0.1:9179"]
