//go:build interop

package scion_test

import (
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
)

// First the border router of the leaf is killed and started again, and then that of its core AS.
func TestBorderRoutersAreLostAndRestored(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA)))
	routers := map[addr.IA]*node.Process{}
	for ia, n := range l.Nodes {
		routers[ia] = l.peer(ia, "router", n.RouterConfig)
		l.peer(ia, "daemon", n.DaemonConfig)
		l.peer(ia, "dispatcher", n.DispatcherConfig)
	}
	top := l.startIsthmus(l.control(asB), quick)
	leaf := l.startIsthmus(l.control(asA), quick)
	l.awaitPaths(asA, asB, 1)

	for _, ia := range []addr.IA{asA, asB} {
		routers[ia].Kill()
		if leaf.status().UpSegments != 1 || top.status().DownSegments != 1 {
			t.Errorf("without the router of %s, a segment is gone", ia)
		}
		if l.ping(asA, asB) == nil {
			t.Errorf("an echo came back without the router of %s", ia)
		}
		returned := time.Now()
		routers[ia] = l.peer(ia, "router", l.Nodes[ia].RouterConfig)
		l.awaitSegments(l.control(asA), asA, asB, 1, returned)
		l.awaitSegments(l.control(asB), asB, asA, 1, returned)
		l.await("an echo", func() error { return l.ping(asA, asB) })
	}
}
