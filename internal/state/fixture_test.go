package state_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/feed"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

const fixture = "../../testdata/state/0.1.0/"

var (
	core, local   = addr.MustParseIA("1-ff00:0:110"), addr.MustParseIA("1-ff00:0:111")
	drained, site = addr.MustParseIA("2-ff00:0:210"), addr.MustParseIA("2-ff00:0:211")
)

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// Each part reads its own, on a clock that is set to a minute after the files were written.
func TestStateOfVersion010Opens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, 12, 25, 4, 54, 30, 0, time.UTC)))
		dir := t.TempDir()
		content := value(io.ReadAll(value(gzip.NewReader(bytes.NewReader(value(os.ReadFile(fixture + "isthmus.db.gz")))))))
		expect(t, "writing the copy", os.WriteFile(filepath.Join(dir, "isthmus.db"), content, 0o600), nil)
		db := value(state.Open(dir))
		defer db.Close()

		expect(t, "attestation", value(db.LoadOA()), oa.Records{
			Status: &oa.StatusRecord{Status: oa.Enabling},
			Own:    map[oa.Origination]oa.OwnRecord{{Prefix: netip.MustParsePrefix("198.51.100.0/25"), Origin: 64497}: {Released: true}},
			Grace: map[oa.Origination]time.Time{
				{Prefix: netip.MustParsePrefix("203.0.113.0/25"), Origin: 64496}: time.Date(2026, 12, 25, 4, 0, 0, 0, time.UTC),
			},
			Withdrawn: map[rpki.VRP]time.Time{
				{Prefix: netip.MustParsePrefix("2001:db8:2::/48"), MaxLength: 48, ASN: 64498}: time.Date(2026, 12, 25, 4, 52, 22, 498772061, time.UTC),
			},
		})
		expect(t, "lending", db.Lend(func(bolt *bbolt.DB) error {
			checkBridge(t, bolt, checkSCION(t, bolt))
			return nil
		}), nil)

		// The feed is not run, so it dials nobody.
		f := value(feed.New(feed.Config{Caches: []feed.Cache{{Address: "127.0.0.1:45909"}}, SnapshotPath: fixture + "rpki.snapshot"}))
		expect(t, "the snapshot", f.Status().Sources[0].Counts, rpki.Counts{IPv4VRPs: 3, IPv6VRPs: 1, RouterKeys: 2, ASPAs: 1})
	})
}

func checkSCION(t *testing.T, db *bbolt.DB) *trust.Store {
	store := value(trust.Open(db))
	for _, ia := range []addr.IA{core, local, drained, site} {
		chains := store.Chains(ia)
		if len(chains) != 1 {
			t.Fatalf("%s has %d chains", ia, len(chains))
		}
		_, err := store.Check(chains[0], time.Now())
		expect(t, "the chain of "+ia.String(), err, nil)
	}
	segments := value(lookup.OpenStore(db, segment.NewVerifier(store), time.Now()))
	expect(t, "up segments", len(segments.Get(segment.Up, core, local, time.Now())), 1)
	return store
}

// onlyTrust is all of a control service that a bridge needs until it runs.
type onlyTrust struct {
	bridge.SCION
	store *trust.Store
}

func (s onlyTrust) Trust() *trust.Store { return s.store }

func (onlyTrust) Topology() *topology.Topology { return &topology.Topology{IA: local} }

func checkBridge(t *testing.T, db *bbolt.DB, store *trust.Store) {
	settings := bridge.Load(bridge.Config{Remotes: []bridge.Remote{{IA: drained}, {IA: site}}})
	s := value(bridge.New(settings, bridge.Environment{
		IA: local, DB: db, Log: slog.New(slog.DiscardHandler), SCION: func() bridge.SCION { return onlyTrust{store: store} },
	})).Status()
	expect(t, "drained", []bool{s.Remotes[0].Drained, s.Remotes[1].Drained}, []bool{true, false})
	if len(s.Bindings) != 1 || s.Bindings[0].IA != site || s.Bindings[0].ASN != 64498 || s.Bindings[0].Serial != 1798174338 {
		t.Errorf("the bindings are %+v", s.Bindings)
	}
}
