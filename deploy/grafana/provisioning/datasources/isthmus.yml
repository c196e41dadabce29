# Copy this to /etc/grafana/provisioning/datasources/, unless Grafana already knows your Prometheus.
apiVersion: 1

datasources:
  - name: Prometheus for Isthmus
    uid: isthmus-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 15s
