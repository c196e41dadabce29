// Package demo builds a small network of real gateways on loopback, and plays a story in it.
//
// network.go says who is there, and steps.go what happens. scion.go, bridge.go and packets.go have their parts of both.
package demo

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
)

// patience bounds the start and each step. They take seconds, but the machine may be busy.
const patience = time.Minute

var errImpatient = fmt.Errorf("gave up after %s", patience)

// Demo is a running network.
type Demo struct {
	network
	// Members describes the network, a line each.
	Members []Member
	// Pages has each gateway's status page.
	Pages []Page

	programs Programs
	dir      string
	// Each obituary waits for one process to end.
	obituaries []func() error
	undo       []func() error
}

// Programs are the paths of what the demo runs.
type Programs struct {
	Isthmus string
	// Router is the reference SCION border router. Without it a stand-in forwards.
	Router string
}

// Member is one party in the network.
type Member struct {
	Name string `json:"name"`
	Role string `json:"role"`
}

// Page is where a gateway serves its status page and, below that, its metrics.
type Page struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

// Result is the outcome of a step. Detail says what was seen, or else what went wrong.
type Result struct {
	Name   string `json:"name"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

// Start builds the network. Close must follow.
func Start(ctx context.Context, programs Programs) (*Demo, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errImpatient)
	defer cancel()
	dir, remove, err := scratchDir()
	if err != nil {
		return nil, err
	}
	d := &Demo{programs: programs, dir: dir}
	d.onClose(remove)
	for _, build := range parts {
		if err := build(d, ctx); err != nil {
			_ = d.Close() // the first fault is the one to tell
			return nil, err
		}
	}
	return d, nil
}

// Play yields the result of each step. Each builds on the last, so none is played after one has failed.
func (d *Demo) Play(ctx context.Context) iter.Seq[Result] {
	return func(yield func(Result) bool) {
		ok := true
		for _, s := range steps {
			result := Result{Name: s.name, Detail: "not played"}
			if ok {
				result = d.play(ctx, s)
			}
			if ok = result.OK; !yield(result) {
				return
			}
		}
	}
}

func (d *Demo) play(ctx context.Context, s step) Result {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errImpatient)
	defer cancel()
	seen, err := s.play(d, ctx)
	if err != nil {
		return Result{s.name, false, err.Error()}
	}
	return Result{s.name, true, seen}
}

// Stay keeps some packets moving. It returns when ctx ends, or with an error when a gateway or a router does.
func (d *Demo) Stay(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var trickle sync.WaitGroup
	defer trickle.Wait()
	defer cancel()
	trickle.Go(func() { d.hosts.trickle(ctx) })

	ended := make(chan error, len(d.obituaries))
	for _, obituary := range d.obituaries {
		go func() { ended <- obituary() }()
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-ended:
		return err
	}
}

// Close stops all that was started, the last first, and removes the files.
func (d *Demo) Close() (err error) {
	for _, undo := range slices.Backward(d.undo) {
		err = errors.Join(err, undo())
	}
	d.undo = nil
	return err
}

func (d *Demo) onClose(undo func() error) { d.undo = append(d.undo, undo) }

// run starts a gateway, which stays until Close.
func (d *Demo) run(ctx context.Context, g *node.Gateway, config node.Config) error {
	port, err := node.ReservePort(netip.MustParseAddr("127.0.0.1"))
	if err != nil {
		return err
	}
	d.onClose(port.Close)
	config.API.HTTP = port.AddrPort
	d.Pages = append(d.Pages, Page{g.Name(), "http://" + port.String() + "/"})
	if err := g.Configure(config); err != nil {
		return err
	}
	if err := g.Start(ctx); err != nil {
		return err
	}
	d.obituaries = append(d.obituaries, g.Obituary)
	d.onClose(g.Stop)
	return nil
}

// retry returns the last error, if ctx ends before a try succeeds.
func retry(ctx context.Context, try func() error) error {
	for tick := time.Tick(100 * time.Millisecond); ; {
		err := try()
		if err == nil {
			return nil
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", context.Cause(ctx), err)
		}
	}
}
