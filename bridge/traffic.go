package bridge

import "github.com/isthmus-gw/isthmus/scion/tunnel"

// Traffic returns each remote's counters and path. Unlike Status, it costs no more with many prefixes.
func (b *Bridge) Traffic() []tunnel.RemoteStatus { return b.tunnel.current.Load().Status().Remotes }
