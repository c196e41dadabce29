DASHBOARD := deploy/grafana/isthmus.json
GENERATE_DASHBOARD := CGO_ENABLED=0 go run -C tools/dashboard .

.PHONY: dashboard dashboard-check dashboard-schema

dashboard: ## Write the Grafana dashboard from tools/dashboard
	$(GENERATE_DASHBOARD) >$(DASHBOARD).new || { rm $(DASHBOARD).new; exit 1; }
	mv $(DASHBOARD).new $(DASHBOARD)

dashboard-check:
	$(GENERATE_DASHBOARD) | diff -u $(DASHBOARD) -

dashboard-schema: ## Check the dashboard against Grafana's schema (needs Node.js and npm)
	cd tools/dashboard/schema && npm ci --silent && node check.mjs $(CURDIR)/$(DASHBOARD)
