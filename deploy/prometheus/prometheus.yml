global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: streamvol  # the rules and the dashboards look for this name
    authorization:
      credentials_file: /run/token/token  # the workers' http_token
    static_configs:
      - targets: ["streamvol:8000"]
