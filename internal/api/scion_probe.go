package api

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"
)

// SCIONProbe sends one SCMP request, and answers when its reply has come or its time is up.
var SCIONProbe = Procedure[ProbeRequest, ProbeReply]{"SCIONProbe"}

// ProbeRequest is for either a host or a hop.
type ProbeRequest struct {
	Destination addr.IA `json:"destination"`
	// Header is that of a Path to the destination.
	Header []byte `json:"header"`
	// Host is sent an echo request.
	Host netip.Addr `json:"host,omitzero"`
	// Hop counts the path's interfaces from 1. The router that has this one is sent a traceroute request.
	Hop       int   `json:"hop,omitempty"`
	TimeoutMS int64 `json:"timeout_ms"`
}

// ProbeState is what has become of a probe.
type ProbeState string

// The states of a probe.
const (
	ProbeAnswered ProbeState = "answered"
	ProbeTimeout  ProbeState = "timeout"
	ProbeError    ProbeState = "error" // an SCMP error came
)

// ProbeReply names the sender of a reply or an error, as it names itself.
type ProbeReply struct {
	State     ProbeState `json:"state"`
	IA        addr.IA    `json:"isd_as,omitzero"`
	Host      netip.Addr `json:"host,omitzero"`
	Interface uint64     `json:"interface,omitempty"`
	RTTMS     float64    `json:"rtt_ms,omitempty"`
	Error     string     `json:"error,omitempty"`
}

// HandleWait is Handle for a procedure that waits for the network. Its context ends when the caller has gone.
func (p Procedure[Request, Response]) HandleWait(mux *http.ServeMux, serve func(context.Context, Request) (Response, error)) {
	p.handle(mux, func(ctx context.Context, request *Request) (*Response, error) {
		response, err := serve(ctx, *request)
		return &response, err
	})
}
