apiVersion: 1
providers:
  - name: wforce
    type: file
    options:
      path: /etc/grafana/dashboards
