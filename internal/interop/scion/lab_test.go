//go:build interop

// Package scion_test runs the SCION control service among the reference's routers, daemons and control
// services. Each test has a network of its own on loopback, and none needs root.
package scion_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

const (
	// patience bounds each wait, on a busy machine. The reference loses 5 s for each packet that it loses
	// in service resolution.
	patience = 2 * time.Minute
	// poll paces the questions that the programs give no event for.
	poll = 200 * time.Millisecond
)

// The ASes of the draft's "Path-Lookup Examples", and H, which makes A a transit AS.
var (
	asA = addr.MustParseIA("1-ff00:0:a")
	asB = addr.MustParseIA("1-ff00:0:b")
	asC = addr.MustParseIA("1-ff00:0:c")
	asD = addr.MustParseIA("1-ff00:0:d")
	asE = addr.MustParseIA("2-ff00:0:e")
	asF = addr.MustParseIA("2-ff00:0:f")
	asG = addr.MustParseIA("2-ff00:0:10")
	asH = addr.MustParseIA("1-ff00:0:11")
)

func child(parent, child addr.IA) scionnet.Link {
	return scionnet.Link{A: parent, B: child, Type: topology.Child}
}

func core(a, b addr.IA) scionnet.Link { return scionnet.Link{A: a, B: b, Type: topology.Core} }

// spec describes the network that has these links.
func spec(links ...scionnet.Link) scionnet.Spec {
	s := scionnet.Spec{Links: links}
	for _, ia := range []addr.IA{asA, asB, asC, asD, asE, asF, asG, asH} {
		for _, link := range links {
			if link.A == ia || link.B == ia {
				s.ASes = append(s.ASes, scionnet.AS{IA: ia, Core: ia == asB || ia == asC || ia == asE || ia == asF})
				break
			}
		}
	}
	return s
}

// lab is a network whose programs end with the test. A failed test shows their logs.
type lab struct {
	testing.TB
	*scionnet.Network
	logs    string
	running []*node.Process
}

func newLab(tb testing.TB, spec scionnet.Spec) *lab {
	tb.Helper()
	l := &lab{TB: tb, logs: tb.TempDir()}
	var err error
	l.Network, err = scionnet.Layout(shortTempDir(tb), spec)
	l.must(err)
	tb.Cleanup(func() { l.Close() })
	return l
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *lab) start(name, program string, args ...string) *node.Process {
	l.Helper()
	p, err := node.StartProcess(filepath.Join(l.logs, fmt.Sprint(len(l.running))), program, args...)
	l.must(err)
	l.running = append(l.running, p)
	l.Cleanup(func() {
		p.Kill()
		if lines := strings.Split(p.Log(), "\n"); l.Failed() && !strings.HasPrefix(name, "dispatcher") {
			l.Logf("%s wrote:\n%s", name, strings.Join(lines[max(0, len(lines)-10):], "\n"))
		}
	})
	return p
}

func (l *lab) peer(ia addr.IA, program, config string) *node.Process {
	l.Helper()
	return l.start(fmt.Sprint(program, " of ", ia), testenv.Program(l, program, "make peers"), "--config", config)
}

// startHosts starts all but the control services.
func (l *lab) startHosts() {
	l.Helper()
	for ia, n := range l.Nodes {
		l.peer(ia, "router", n.RouterConfig)
		l.peer(ia, "daemon", n.DaemonConfig)
		l.peer(ia, "dispatcher", n.DispatcherConfig) // only it answers a ping
	}
}

func (l *lab) startReference(ia addr.IA) *node.Process {
	l.Helper()
	return l.peer(ia, "control", l.Nodes[ia].Control[0].ReferenceConfig)
}

func (l *lab) await(what string, lacks func() error) {
	l.Helper()
	harness.Pace{Patience: patience, Poll: poll}.Await(l, what, lacks)
}
