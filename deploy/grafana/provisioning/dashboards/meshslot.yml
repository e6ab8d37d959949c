apiVersion: 1

providers:
  - name: meshslot
    type: file
    options:
      path: /etc/grafana/dashboards # where deploy/grafana/dashboards is mounted or copied
