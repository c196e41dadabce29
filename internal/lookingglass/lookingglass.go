// Package lookingglass answers questions about neighbours, routes and prefixes, in the types of package api.
// It changes nothing.
package lookingglass

import (
	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/validation"
	"github.com/isthmus-gw/isthmus/rpki"
)

// BGP is the looking glass of one gate, and of the speaker behind it.
type BGP struct {
	Neighbors Neighbors
	Tables    *Tables
	Own       Own

	localAS   rpki.ASN
	config    func() *config.BGP
	gate      *gate.Gate
	speaker   *speaker.Speaker
	validator *validation.Validator
}

// Parts are what a BGP reads.
type Parts struct {
	LocalAS rpki.ASN
	// Config returns the one in force.
	Config    func() *config.BGP
	Gate      *gate.Gate
	Speaker   *speaker.Speaker
	Validator *validation.Validator
	Monitor   *bmp.Monitor
}

// New returns the looking glass for p.
func New(p Parts) *BGP {
	neighbors := Neighbors{config: p.Config, gate: p.Gate}
	return &BGP{
		Neighbors: neighbors,
		Tables:    &Tables{neighbors: neighbors, gate: p.Gate, validator: p.Validator, monitor: p.Monitor},
		Own:       Own{originator: p.Validator.Originator, verifier: p.Validator.Verifier},
		localAS:   p.LocalAS,
		config:    p.Config,
		gate:      p.Gate,
		speaker:   p.Speaker,
		validator: p.Validator,
	}
}
