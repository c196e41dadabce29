package gateway

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/rpki"
)

func TestATableDoesNotWaitForAllWithdrawnVRPsToBeWritten(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	key, err := rpki.NewRouterKey(65002, &private.PublicKey)
	if err != nil {
		t.Fatal(err)
	}
	before := rpki.Data{RouterKeys: []rpki.RouterKey{key}} // only the withdrawn VRPs of an AS that attests are stored
	for i := range 10_000 {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(i >> 8), byte(i)}), 24)
		before.VRPs = append(before.VRPs, rpki.VRP{Prefix: prefix, MaxLength: 24, ASN: 65002})
	}
	for name, finish := range map[string]func(*bgpSide){
		"in the background": func(b *bgpSide) { b.revalidator.Run(ended) },
		"before a snapshot": func(b *bgpSide) {
			var g Gateway
			g.bgp.Store(b)
			g.storeWithdrawnVRPs()
		},
	} {
		t.Run(name, func(t *testing.T) {
			db, err := state.Open(t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			defer db.Close()
			c := &config.Config{ASN: 65001, RouterID: netip.MustParseAddr("192.0.2.1"), BGP: &config.BGP{}}
			c.BGP.ClusterID, c.OA.TypeCode, c.OA.Validity = c.RouterID, 240, 24*time.Hour
			g := &Gateway{db: db, now: wallClock, log: slog.New(slog.DiscardHandler)}
			b, err := g.openBGP(t.Context(), &transition{config: c, files: &files{}})
			if err != nil {
				t.Fatal(err)
			}
			defer b.close()
			expectStored := func(all bool) {
				t.Helper()
				if stored, err := db.LoadOA(); err != nil || (len(stored.Withdrawn) == len(before.VRPs)) != all {
					t.Errorf("%d withdrawn VRPs of %d are stored: %v", len(stored.Withdrawn), len(before.VRPs), err)
				}
			}
			b.revalidator.Install(rpki.NewTable(before), true)
			b.revalidator.Install(rpki.NewTable(rpki.Data{}), true)
			expectStored(false)
			finish(b)
			expectStored(true)
		})
	}
}
