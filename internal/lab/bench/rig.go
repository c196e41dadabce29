package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Neighbour n, from 0, is in AS firstNeighborAS+n. farHost, which is where a router sends its table, lies
// beyond all others.
const (
	localAS         = 64500
	firstNeighborAS = 64601
	farHost         = 2000

	// standstill ends a wait in which nothing moves, and patience a run that moves and gets nowhere.
	standstill = 2 * time.Minute
	patience   = 30 * time.Minute
	poll       = 25 * time.Millisecond
)

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	routerID = netip.MustParseAddr("192.0.2.1")
)

func neighborAS(n int) uint32 { return firstNeighborAS + uint32(n) }

func neighborAddr(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(n / 250), 0, byte(2 + n%250)})
}

func viaAddr(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(n / 250), 1, byte(2 + n%250)})
}

// rig is one run: a process to measure, and its cache and peers, all on loopback.
type rig struct {
	// ctx ends when the process does, or any session.
	ctx      context.Context
	fail     context.CancelCauseFunc
	programs Programs
	dir      string
	cache    *rtrcache.Cache
	port     *node.Port
	// http is nil unless the gateway is to serve its pages.
	http     *node.Port
	holdTime time.Duration
	farAS    uint32
	// station is nil unless the gateway is to report to one over BMP.
	station net.Addr
	// providers gives each neighbour that role, and BIRD the rules that the gateway has by default.
	providers bool
	// bfd turns that on for each neighbour and router.
	bfd bool
	// imports has the neighbours' import filters. Those that lack one take all.
	imports map[int]prefixList
	// configure writes the subject's config, from the settings above.
	configure func() error

	process *node.Process
	// gateway is nil for a peer's process. routers has a listener for each session in line.
	gateway *node.Gateway
	routers []net.Listener
	far     *peer
	peers   []*peer
	workers sync.WaitGroup
}

// subject starts a process for so many neighbours. It returns once that has the cache's data, if there are any.
type subject func(r *rig, neighbors int, data *rpki.Table) error

// withRig runs work, and then ends all that it started.
func (b *bench) withRig(work func(*rig) error) (err error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience+b.Churn)
	defer cancel()
	r := &rig{programs: b.Programs, holdTime: 240 * time.Second, farAS: neighborAS(farHost)}
	r.ctx, r.fail = context.WithCancelCause(ctx)
	defer r.fail(nil)
	if r.dir, err = os.MkdirTemp("", "isthmus-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(r.dir)
	if r.cache, err = rtrcache.Listen(netip.AddrPortFrom(loopback, 0).String()); err != nil {
		return err
	}
	defer r.cache.Close()
	if r.port, err = node.ReservePort(loopback); err != nil {
		return err
	}
	defer r.port.Close()

	if err = work(r); r.ctx.Err() != nil && !errors.Is(err, context.Cause(r.ctx)) {
		err = errors.Join(context.Cause(r.ctx), err)
	}
	r.fail(nil)
	if r.process != nil {
		r.process.Kill()
		if log := r.process.Log(); err != nil && log != "" {
			err = fmt.Errorf("%w\nthe end of its log:\n%s", err, log[max(0, len(log)-1000):])
		}
	}
	for _, l := range r.routers {
		l.Close()
	}
	r.workers.Wait()
	return err
}

func (r *rig) serveHTTP() (err error) {
	if r.http, err = node.ReservePort(loopback); err == nil {
		context.AfterFunc(r.ctx, func() { r.http.Close() })
	}
	return err
}

func (r *rig) watch(p *node.Process) {
	r.process = p
	r.workers.Go(func() {
		<-p.Exited()
		r.fail(errors.Join(errors.New("the process has ended"), p.Wait()))
	})
}

func (r *rig) usage() (usage, error) { return usageAtRest(r.ctx, r.process.PID()) }

// rest is usage once all has been delivered. Nothing that was still on its way may have undone a table.
func (r *rig) rest() (usage, error) {
	u, err := r.usage()
	for _, p := range r.peers {
		if err == nil && p.sink != nil {
			_, err = p.sink.check(true)
		}
	}
	return u, err
}

// deadline fails the run unless met is called before a standstill has passed.
func (r *rig) deadline(what string) (met func() bool) {
	return time.AfterFunc(standstill, func() { r.fail(fmt.Errorf("waited %s for %s", standstill, what)) }).Stop
}

// retry calls try until it succeeds.
func (r *rig) retry(try func() error) error {
	for {
		err := try()
		if err == nil {
			return nil
		}
		if stop := pause(r.ctx, poll); stop != nil {
			return fmt.Errorf("%w: %w", stop, err)
		}
	}
}

// connect brings up neighbour n. What it announces should reach the sink.
func (r *rig) connect(n int, s *sink) (feeder *peer, err error) {
	if r.routers != nil {
		feeder, _, err = r.connectInLine(n, nil, s)
		return feeder, err
	}
	if r.far == nil {
		if r.far, err = r.connectDirect(farHost, r.farAS, s); err != nil {
			return nil, err
		}
	}
	return r.connectDirect(n, neighborAS(n), nil)
}

// connectDirect tries again if it is turned away, as GoBGP does for a moment after its start.
func (r *rig) connectDirect(n int, asn uint32, s *sink) (p *peer, err error) {
	err = r.retry(func() error {
		p = &peer{asn: asn, id: neighborAddr(n), sink: s}
		if p.conn, err = r.dial(n); err != nil {
			return err
		}
		return <-r.start(p)
	})
	return p, err
}

// connectInLine returns both ends of a session through the gate.
func (r *rig) connectInLine(n int, atNeighbor, atRouter *sink) (neighbor, router *peer, err error) {
	neighbor, router = &peer{asn: neighborAS(n), id: neighborAddr(n), sink: atNeighbor}, &peer{asn: localAS, id: routerID, sink: atRouter}
	if neighbor.conn, err = r.dial(n); err != nil {
		return nil, nil, err
	}
	outside := r.start(neighbor)
	defer context.AfterFunc(r.ctx, func() { r.routers[n].Close() })()
	if router.conn, err = r.routers[n].Accept(); err != nil {
		return nil, nil, err
	}
	return neighbor, router, errors.Join(<-r.start(router), <-outside)
}

func (r *rig) dial(n int) (net.Conn, error) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(neighborAddr(n), 0))}
	return dialer.DialContext(r.ctx, "tcp", r.port.String())
}

// start runs the peer. The channel says whether its session came up; if that ends later, the run fails.
func (r *rig) start(p *peer) <-chan error {
	p.holdTime, r.peers = r.holdTime, append(r.peers, p)
	result := make(chan error, 1)
	r.workers.Go(func() {
		up := false
		err := p.run(r.ctx, func() {
			up = true
			result <- nil
		})
		if err = fmt.Errorf("the session of AS%d has ended: %w", p.asn, err); up {
			r.fail(err)
		} else {
			result <- err
		}
	})
	return result
}

// pour sends in the background.
func (r *rig) pour(p *peer, s stream) {
	r.workers.Go(func() {
		if err := p.send(s); err != nil {
			_ = pause(r.ctx, time.Second) // the reader may know why
			r.fail(err)
		}
	})
}

// deliver sends, and returns how long the sink then took to be right.
func (r *rig) deliver(p *peer, s stream, to *sink) (time.Duration, error) {
	start := time.Now()
	r.pour(p, s)
	right, err := to.await(r.ctx)
	return right.Sub(start), err
}
