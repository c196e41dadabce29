package feed

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/rpki"
)

var (
	vrpA = vrp("203.0.113.0/24", 64496)
	vrpB = vrp("2001:db8::/32", 64497)
	vrpC = vrp("198.51.100.0/24", 64498)
)

const first, second = "first.test:323", "second.test:323"

func vrp(prefix string, asn rpki.ASN) rpki.VRP {
	p := netip.MustParsePrefix(prefix)
	return rpki.VRP{Prefix: p, MaxLength: uint8(p.Bits()), ASN: asn}
}

func vrps(list ...rpki.VRP) rpki.Data { return rpki.Data{VRPs: list} }

// pipeListener is a listener without a socket, which would hold up the fake clock.
type pipeListener struct {
	net.Listener
	conns  chan net.Conn
	closed chan struct{}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	close(l.closed)
	return nil
}

// rig is a network of caches and one feed at a time, on a fake clock.
type rig struct {
	*Feed
	t    *testing.T
	stop func()

	mu        sync.Mutex
	listeners map[string]*pipeListener
	tables    []*rpki.Table // published and not yet expected
	logged    strings.Builder
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, &rig{t: t, listeners: map[string]*pipeListener{}}) })
}

func (r *rig) listen(address string) *pipeListener {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listeners[address] = &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	return r.listeners[address]
}

func (r *rig) cache(address string, data rpki.Data) *rtrcache.Cache {
	c := rtrcache.Serve(r.listen(address))
	c.Set(data)
	r.t.Cleanup(func() { c.Close() })
	return c
}

func (r *rig) dial(ctx context.Context, _, address string) (net.Conn, error) {
	r.mu.Lock()
	l := r.listeners[address]
	r.mu.Unlock()
	if l != nil {
		client, server := net.Pipe()
		select {
		case l.conns <- server:
			return client, nil
		case <-l.closed:
		case <-ctx.Done():
		}
	}
	return nil, errors.New("connection refused")
}

func (r *rig) start(config Config, caches ...string) {
	r.t.Helper()
	for _, address := range caches {
		config.Caches = append(config.Caches, Cache{Address: address})
	}
	config.dial, config.Log = r.dial, slog.New(slog.NewTextHandler(r, nil))
	onChange := config.OnChange
	config.OnChange = func(table *rpki.Table) {
		if onChange != nil {
			onChange(table)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.tables = append(r.tables, table)
	}
	var err error
	if r.Feed, err = New(config); err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = r.Run(ctx) })
	r.stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(r.stop)
	synctest.Wait()
}

// Write takes the feed's log.
func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logged.Write(p)
}

func (r *rig) timesLogged(text string) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Count(r.logged.String(), text)
}

// pass moves the fake clock on.
func (r *rig) pass(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

func (r *rig) published() []*rpki.Table {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	tables := r.tables
	r.tables = nil
	return tables
}

// expect holds that exactly these tables were published since the last call.
func (r *rig) expect(want ...rpki.Data) {
	r.t.Helper()
	got := r.published()
	if len(got) != len(want) {
		r.t.Fatalf("%d tables were published, want %d; %+v", len(got), len(want), r.Status())
	}
	for i := range got {
		if got[i] == nil || !rpki.Diff(got[i], rpki.NewTable(want[i])).IsZero() {
			r.t.Fatalf("published %v, want %v", got[i].Data(), want[i])
		}
	}
}

func (r *rig) expectNil() {
	r.t.Helper()
	if got := r.published(); len(got) != 1 || got[0] != nil || r.Status().HasData {
		r.t.Fatalf("published %v, want only nil", got)
	}
}

// write rewrites a file in place, dated by the fake clock.
func (r *rig) write(path, text string) {
	r.t.Helper()
	if err := errors.Join(os.WriteFile(path, []byte(text), 0o600), os.Chtimes(path, time.Now(), time.Now())); err != nil {
		r.t.Fatal(err)
	}
}

func csvOf(list ...rpki.VRP) string {
	var text strings.Builder
	text.WriteString("ASN,Prefix,Max prefix length\n")
	for _, v := range list {
		fmt.Fprintf(&text, "%s,%s,%d\n", v.ASN, v.Prefix, v.MaxLength)
	}
	return text.String()
}

func slurmOf(filtered, asserted rpki.VRP) string {
	return fmt.Sprintf(`{"slurmVersion": 1,
		"validationOutputFilters": {"prefixFilters": [{"prefix": "%s"}]},
		"locallyAddedAssertions": {"prefixAssertions": [{"prefix": "%s", "asn": %d}]}}`, filtered.Prefix, asserted.Prefix, asserted.ASN)
}
