package policy

import "github.com/isthmus-gw/isthmus/bgp/wire"

// drainMarks returns an accepted route's marks with those of RFC 8326 section 4.2, if its session is drained.
func (p *Policy) drainMarks(d Direction, route Route, m Marks) Marks {
	if drained := route.Session.Drained; drained == nil || !drained.Load() {
		return m
	}
	m.GracefulShutdown = !route.HasCommunity(GracefulShutdown)
	// No preference crosses eBGP, except to the embedded speaker. Any other receiver must act on the community.
	if !route.Session.External || d == In && !p.InLine {
		m.LocalPref = Number{0, true}
	}
	return m
}

func withGracefulShutdown(attrs wire.Attrs, edit Edit) wire.Attrs {
	if !edit.GracefulShutdown {
		return attrs
	}
	return withStandard(attrs, GracefulShutdown)
}
