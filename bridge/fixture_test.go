package bridge

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// No remote answers, so all that the bridge knows is from the database.
func TestWhatTheBridgeOfVersion010StoredOpens(t *testing.T) {
	const fixture = "../testdata/state/0.1.0-bridge/"
	play(t, func(r *rig) {
		r.stop()
		time.Sleep(5 * time.Minute)
		content := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(fixture + "isthmus.db.gz")))))))
		r.db = must(bbolt.Open(r.file(content), 0o600, &bbolt.Options{NoSync: true}))
		r.t.Cleanup(func() { r.db.Close() })
		r.world.Store = trust.New()
		bindtest.Check(r.world.Store.Trust(must(pki.ReadTRC(fixture + "ISD1-B1-S1.trc"))))
		r.setTable(rpki.NewTable(must(export.Load(fixture + "export.json")).Data))
		r.config.Bindings = []string{fixture + "own-old.binding"}
		r.fars[alpha].silent, r.fars[beta].silent = true, true

		for range 2 { // the second start reads what this release has written back
			r.restart()
			for _, prefix := range []string{alphaNet, "203.0.113.128/25", "2001:db8::/32"} {
				r.wantHolding(prefix, "alpha")
			}
			if c := r.want(alpha, alphaNet, StateAnnounced, ""); c.Verdict != oa.Strong.String() {
				t.Errorf("the attestation is lost: %+v", c)
			}
			r.want(alpha, "192.0.2.0/24", StateRefused, reasonNotFound)
			r.wantService(alpha, tunnel.InService)
			r.want(beta, betaNet, StateStandby, reasonDrained)
			r.wantService(beta, tunnel.Drained)
			if s := r.Status(); s.Drained || s.Bindings[1].IA != home || s.Bindings[1].Reason != reasonSuperseded {
				t.Errorf("the gateway is drained, or our own serial is lost: %+v", s)
			}
		}
		r.offers(alpha)
		r.offers(alpha, must(binding.ReadFile(fixture+"remote-old.binding"))...)
		r.want(alpha, alphaNet, StateRefused, reasonSuperseded)
	})
}
