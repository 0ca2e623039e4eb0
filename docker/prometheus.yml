global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ptc
    # A solve key. The path is relative to this file.
    authorization:
      credentials_file: ptc-key
    # Compose gives the name one address for each replica.
    dns_sd_configs:
      - names: [ptc]
        type: A
        port: 8080
