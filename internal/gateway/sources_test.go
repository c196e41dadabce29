package gateway_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/rpki"
)

var onlyExport = keys{"caches": "", "file": `"vrps.json"`, "startup_wait": "1"}

// writeExport writes one that was built so long ago, and returns its build time.
func (s *site) writeExport(age time.Duration, vrps ...rpki.VRP) time.Time {
	built := time.Now().Add(-age).Truncate(time.Second)
	var roas, routerKeys []map[string]any
	for _, v := range vrps {
		roas = append(roas, map[string]any{"asn": v.ASN, "prefix": v.Prefix, "maxLength": v.MaxLength})
	}
	for _, k := range s.keys {
		routerKeys = append(routerKeys, map[string]any{"asn": k.ASN, "ski": k.SKI, "pubkey": []byte(k.SPKI)})
	}
	s.write("vrps.json", toJSON(map[string]any{"metadata": map[string]any{"buildtime": built}, "roas": roas, "bgpsec_keys": routerKeys}))
	return built
}

func TestAnExpiredExportFailsOpenLikeACache(t *testing.T) {
	s := newSite(t)
	s.writeExport(23*time.Hour, vrp(far4, farAS))
	s.run(setup{rpki: onlyExport, bgp: originating, neighbors: []neighbor{up, down}})
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, thiefAS)
	s.expectReason(far4, "rpki-invalid")
	to.expect(own4, s.key.signed(notFound))

	built := s.writeExport(24*time.Hour-3*time.Second, vrp(far4, farAS))
	to.expect(far4)
	to.expect(own4, unattested)
	expectExpired := func() {
		t.Helper()
		s.expectPhase(api.PhaseFailingOpen)
		status := s.expectStatus(func(st api.Status) bool { return st.RPKI.Sources[0].Expired })
		s.expectLine(status.Alerts, "vrps.json has expired", built.UTC().Format(time.RFC3339))
		source := fmt.Sprintf(`{kind="file",source=%q} `, status.RPKI.Sources[0].Name)
		s.expectMetrics("rpki_source_up"+source+"0", "rpki_source_last_sync_timestamp_seconds"+source+fmt.Sprint(float64(built.Unix())))
	}
	expectExpired()
	s.expectNoFlap()

	s.restart()
	expectExpired()
	s.writeExport(0, vrp(far4, farAS))
	s.expectPhase(api.PhaseValidating)
	s.expectMetrics("status_alerts 0")
}

func TestAnExpiredExportClosesTheBridge(t *testing.T) {
	s := newBridgeSite(t, setup{rpki: onlyExport, bgp: keys{"originate": list(own4)}, neighbors: []neighbor{inner.with(takesBridge)}})
	s.writeExport(0, vrp(far4, farAS))
	router := s.connect(inner)
	s.theirs.advertise(far4)
	router.expect(far4)
	s.expectClaim(own4, bridge.StateAdvertised, "")

	s.writeExport(25*time.Hour, vrp(far4, farAS))
	router.expectGone(far4)
	s.expectClaim(far4, bridge.StateRefused, "no-rpki-data")
	s.expectClaim(own4, bridge.StateWithheld, "no-rpki-data")
}

func TestAnExportsAgeIsJudgedAgainWhenTheClockIsSet(t *testing.T) {
	s := newSite(t)
	s.writeExport(25*time.Hour, vrp(far4, farAS))
	s.start(setup{rpki: onlyExport})
	judged := func(times uint64) func(api.Status) bool {
		return func(st api.Status) bool { return st.RPKI.Sources[0].Errors["expired"] == times }
	}
	s.expectStatus(judged(1))
	s.setClock(-time.Hour)
	s.expectStatus(judged(2))
}

func TestCheckWarnsOfAnOldOrFaultyExport(t *testing.T) {
	s := newSite(t)
	s.write("vrps.json", `{"metadata": {"generated": 1700000000}, "roas": [], "aspas": [{"customer": 1, "providers": [0, 2]}]}`)
	for maxAge, want := range map[string][]string{"": {"has expired: it dates from 2023-11-14", "AS0 among"}, "0": {"AS0 among"}} {
		s.configure(setup{rpki: keys{"file": `"vrps.json"`, "file_max_age": maxAge}})
		warnings, err := gateway.Check(s.load())
		s.must(err)
		equal(t, fmt.Sprint("the number of ", warnings), len(warnings), len(want))
		for _, text := range want {
			s.expectLine(warnings, "rpki.file:", text)
		}
	}
}

func TestLosingHalfOfTheVRPsIsAnAlert(t *testing.T) {
	s := newSite(t)
	all := []rpki.VRP{vrp(far4, farAS), vrp(far2, farAS), vrp(far6, farAS), vrp(own4, ourAS)}
	s.run(setup{}, all...)
	s.publish(all[:2]...)
	s.expectMetrics("rpki_vrps_halved 1")
	s.expectLine(s.status().Alerts, "from 4 to 2")
	s.publish(all[:3]...)
	s.expectMetrics("rpki_vrps_halved 0", "status_alerts 0")
}

func TestARoleWithoutASourceOfASPAsIsAnAlert(t *testing.T) {
	s := newSite(t)
	s.writeExport(0, vrp(far4, farAS))
	s.run(setup{rpki: onlyExport, neighbors: []neighbor{up}})
	s.expectMetrics("rpki_aspas_missing 0", "status_alerts 0")

	s.reload(setup{rpki: onlyExport, neighbors: []neighbor{up.with(keys{"role": `"provider"`})}})
	s.expectMetrics("rpki_aspas_missing 1")
	s.expectLine(s.status().Alerts, "no RPKI source carries ASPAs")

	provider := []neighbor{up.with(keys{"role": `"provider"`})}
	s.reload(setup{rpki: onlyExport, bgp: keys{"drop_aspa_invalid": "false"}, neighbors: provider})
	s.expectMetrics("rpki_aspas_missing 0")
	s.reload(setup{rpki: onlyExport, neighbors: provider})

	s.write("vrps.json", `{"roas": [{"asn": 1, "prefix": "11.0.0.0/8", "maxLength": 8}], "aspas": []}`)
	s.expectMetrics("rpki_aspas_missing 0", "status_alerts 0")
}
