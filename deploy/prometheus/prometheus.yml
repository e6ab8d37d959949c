# List every controller of every mesh, standbys too. Each says which mesh it serves.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert MeshslotControllerDown goes by this job's name.
  - job_name: meshslot
    static_configs:
      - targets: ["controller-1:9780", "controller-2:9780"]
