package bridge

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Environment is the rest of the gateway.
type Environment struct {
	IA    addr.IA
	SCION func() SCION
	RPKI  func() RPKI
	// Router is nil for a gateway without a BGP side.
	Router   Router
	DB       *bbolt.DB
	Resolver topology.Resolver
	// Restarting is set while BGP has yet to bring back the routes of an earlier run.
	Restarting bool
	// Log gets a line for events that a remote can cause at will, so it should limit their rate.
	Log *slog.Logger

	openTunnel func(tunnel.Config, Tunnel) (dataPlane, error) // set only by tests
}

// SCION is what the bridge needs of a control service.
type SCION interface {
	tunnel.SCION
	Signer(at time.Time) (*pki.Signer, error)
	Bindings(ctx context.Context, via lookup.Path, known []byte) ([]byte, error)
}

// RPKI is the data at one moment. Either part may be nil.
type RPKI struct {
	Table        *rpki.Table
	Repositories *repo.Result
	// Starting is set while the first table is still awaited, and Validating until the first validation of the repositories is over.
	Starting, Validating bool
}

// Router is what the bridge needs of the BGP side. None of its methods may call the bridge.
type Router interface {
	// Judge also returns when the clock will next change the attestation's check, or the zero Time.
	Judge(route oa.Route, now time.Time) (_ oa.Judgement, until time.Time)
	// MayOriginate reports whether a route of our AS for this prefix would be Valid or NotFound.
	MayOriginate(p netip.Prefix) bool
	// Originates reports whether our AS has a route of its own for exactly this prefix.
	Originates(p netip.Prefix) bool
	// Configured returns the prefixes that the gateway itself originates, each with its attestation or "".
	Configured() map[netip.Prefix]string
	// Originated searches the whole table for the routes of our AS's routers, if our AS is among asns.
	Originated(asns []rpki.ASN) []netip.Prefix
	// Candidates returns the accepted routes within the ranges that did not come from SCION, each with its
	// attestation or "".
	Candidates(ranges []netip.Prefix) map[netip.Prefix]string

	Announce(routes []Route) error
	Withdraw(list []netip.Prefix) error
	// Announced reports which of the prefixes have a route that Announce added.
	Announced(list []netip.Prefix) (map[netip.Prefix]bool, error)
	// Recovered says that the routes of the last run are back as far as they will be, so End-of-RIB may follow.
	Recovered()
}
