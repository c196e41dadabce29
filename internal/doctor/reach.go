package doctor

import (
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func (w *walk) gateway() api.Link {
	if failure := w.Status.SCION.Failure; failure != "" {
		return broken(reasonNoControlService, failure)
	}
	return ok("running")
}

func (w *walk) upSegment() api.Link {
	switch s := w.Status.SCION; {
	case s.Core:
		return unused("a core AS needs no up segment")
	case s.UpSegments == 0:
		return broken(reasonNoUpSegment, "no beacon has come from a parent AS")
	default:
		return ok("up segments: %d", s.UpSegments)
	}
}

func (w *walk) tunnel() api.Link {
	switch b := w.Status.Bridge; {
	case b.Tunnel != nil && !b.Tunnel.Up:
		return broken(reasonTunnelDown, b.Tunnel.Error)
	case b.Observe:
		return broken(reasonObserving, "the bridge only observes, so no packet crosses")
	case b.Tunnel == nil:
		return unused("this gateway only serves its bindings")
	case b.Drained:
		return broken(reasonGatewayDrained, "this gateway is out of service")
	case b.Starting:
		return broken(reasonStarting, "the bridge does not yet know enough to let packets cross")
	default:
		return ok("%s on %s", b.Tunnel.ID, b.Tunnel.Device)
	}
}

// reach tells from a remote's one reason how far we get toward it.
type reach bridge.RemoteStatus

var (
	pathReasons  = []bridge.Reason{reasonNoPath, reasonNoPermittedPath}
	keyReasons   = []bridge.Reason{reasonNoKeys}
	probeReasons = []bridge.Reason{reasonUnreachable, reasonBadGateways, reasonNoProbeAnswer, reasonRemoteDraining, reasonDamped, reasonDrained}
)

func (r reach) fails() bool {
	return slices.Contains(slices.Concat(pathReasons, keyReasons, probeReasons), r.Reason)
}

func (r reach) failure() api.Link {
	detail := strings.TrimPrefix(strings.TrimPrefix(r.Error, string(r.Reason)), ": ")
	return broken(r.Reason, detail)
}

func (r reach) inUse() bool { return r.Tunnel != nil && r.Tunnel.InUse != nil }

func (r reach) path() api.Link {
	switch {
	case slices.Contains(pathReasons, r.Reason):
		return r.failure()
	case r.inUse():
		return ok("%s", r.Tunnel.InUse.Hops)
	case r.Reason == reasonDrained || r.Reason == reasonDamped: // either hides any other reason
		return unknown()
	}
	return ok("one is known")
}

func (r reach) keys() api.Link {
	switch {
	case slices.Contains(keyReasons, r.Reason):
		return r.failure()
	case r.Tunnel != nil && !r.Tunnel.Encrypted:
		return unused("encryption is off")
	case r.inUse():
		return ok("agreed")
	}
	return unknown()
}

func (r reach) probe() api.Link {
	switch {
	case slices.Contains(probeReasons, r.Reason):
		return r.failure()
	case r.inUse():
		path := r.Tunnel.InUse
		return ok("%s answers in %.1f ms, with %.0f%% loss", path.Gateway, path.Latency, 100*path.Loss)
	}
	return unknown()
}
