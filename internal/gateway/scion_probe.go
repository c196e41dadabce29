package gateway

import (
	"context"
	"errors"
	"math"
	"net/http"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/scmp"
)

func (g *Gateway) handleProbes(mux *http.ServeMux) {
	prober := scmp.NewProber()
	api.SCIONProbe.HandleWait(mux, func(ctx context.Context, request api.ProbeRequest) (api.ProbeReply, error) {
		s := g.scion.Load()
		if s == nil {
			return api.ProbeReply{}, noSection("scion")
		}
		as := s.service().Topology()
		reply, err := prober.Send(ctx, as, as.Control[s.service().Config().ID].Addr(), scmp.Probe{
			Destination: request.Destination, Path: request.Header, Host: request.Host, Hop: request.Hop,
			Timeout: time.Duration(min(max(request.TimeoutMS, 0), math.MaxInt32)) * time.Millisecond, // without overflow
		})
		switch {
		case errors.Is(err, scmp.ErrBadProbe):
			return api.ProbeReply{}, api.BadRequest(err)
		case err != nil:
			return api.ProbeReply{}, api.Refusal(err)
		}
		return describeReply(reply), nil
	})
}

func describeReply(reply scmp.Reply) api.ProbeReply {
	described := api.ProbeReply{
		State: api.ProbeAnswered, IA: reply.IA, Host: reply.Host, Interface: reply.Interface,
		RTTMS: float64(reply.RTT.Microseconds()) / 1000, Error: reply.Problem,
	}
	switch {
	case reply == scmp.Reply{}:
		described.State = api.ProbeTimeout
	case reply.Problem != "":
		described.State = api.ProbeError
	}
	return described
}
