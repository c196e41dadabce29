package control

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
)

// oneHost is a resolver that gives every name one address, while it has one.
type oneHost struct{ atomic.Pointer[netip.Addr] }

func (h *oneHost) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	if ip := h.Load(); ip != nil {
		return []netip.Addr{*ip}, nil
	}
	return nil, errors.New("no such host")
}

func TestAHostNameKeepsItsAddressWhileTheDNSIsDown(t *testing.T) {
	r := newRig(t)
	host, dns, db := r.Nodes[middle].Host, new(oneHost), r.withDB()
	named := func(c *Config) { c.dns = dns }
	path := filepath.Join(r.config(middle).Dir, "topology.json")
	text := bytes.ReplaceAll(pkitest.Must(os.ReadFile(path)), []byte(host.String()+":"), []byte("as.test:"))
	r.must(os.WriteFile(path, text, 0o600))
	if _, err := New(r.config(middle, named, db)); err == nil || !strings.Contains(err.Error(), `"as.test" does not resolve`) {
		t.Fatalf("at the first start: %v", err)
	}

	dns.Store(&host)
	r.start(middle, named, db).stop()
	dns.Store(nil)
	r.start(top, quick)
	child := r.start(middle, named, db)
	child.awaitPath(top)
	next, warnings, err := child.Successor(child.config)
	if next != nil || err != nil {
		t.Errorf("at a reload: %v, %v", next, err)
	}
	r.expect(warnings, "keeps the address "+host.String())

	dns.Store(new(host.Next()))
	if next, _, err := child.Successor(child.config); err != nil || next.next.address.Addr() != host.Next() {
		t.Errorf("once our own address has changed: %v", err)
	}
}
