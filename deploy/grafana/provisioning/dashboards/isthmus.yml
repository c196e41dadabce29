# Copy this to /etc/grafana/provisioning/dashboards/.
apiVersion: 1

providers:
  - name: isthmus
    type: file
    options:
      path: /usr/share/isthmus/grafana
