package topology

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// zone is a resolver with these names and no others.
type zone map[string]string

func (z zone) LookupNetIP(_ context.Context, _, host string) (answers []netip.Addr, _ error) {
	for text := range strings.FieldsSeq(z[strings.ToLower(host)]) {
		answers = append(answers, netip.MustParseAddr(text))
	}
	if len(answers) == 0 {
		return nil, errors.New("no such host")
	}
	return answers, nil
}

// withHost makes a directory whose sample has a host in place of 127.0.0.11.
func withHost(t *testing.T, host string) string {
	return write(t, map[string]string{FileName: strings.ReplaceAll(sample(t), "127.0.0.11", host)})
}

func TestHostNamesResolve(t *testing.T) {
	for name, c := range map[string]struct{ host, answers, known, want string }{
		"IPv4 first":          {"as.test", "2001:db8::1 192.0.2.1 192.0.2.2", "", "192.0.2.1"},
		"IPv6 in brackets":    {"[as.test]", "192.0.2.1 2001:db8::1", "", "2001:db8::1"},
		"only IPv6":           {"AS.test", "2001:db8::1", "", "2001:db8::1"},
		"mapped":              {"as.test", "::ffff:192.0.2.1", "", "192.0.2.1"},
		"answers that rotate": {"as.test", "192.0.2.1 192.0.2.2", "192.0.2.2", "192.0.2.2"},
		"a host that moved":   {"as.test", "192.0.2.1", "192.0.2.2", "192.0.2.1"},
		"no answer":           {"as.test", "", "192.0.2.2", "192.0.2.2"},
	} {
		known := Hosts{}
		if c.known != "" {
			known["as.test"] = netip.MustParseAddr(c.known)
		}
		d, err := LoadWith(withHost(t, c.host), zone{"as.test": c.answers}, known)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		sig := d.Gateways[0]
		for _, got := range []netip.AddrPort{d.Control["cs1"], d.Interfaces[41].Router, sig.Control, sig.Data, sig.Probe} {
			if got.Addr().String() != c.want {
				t.Errorf("%s: got %s, want %s", name, got, c.want)
			}
		}
		if warned := len(d.Unresolved) == 1; warned != (c.answers == "") {
			t.Errorf("%s: the warnings are %q", name, d.Unresolved)
		}
	}
}

func TestLocalhostResolves(t *testing.T) {
	if d, err := Load(withHost(t, "localhost")); err != nil || d.Control["cs1"].String() != "127.0.0.1:31000" {
		t.Errorf("got %+v, %v", d, err)
	}
}

func TestANameForNoOneHostIsRefused(t *testing.T) {
	if _, err := LoadWith(withHost(t, "as.test"), zone{"as.test": "0.0.0.0"}, nil); err == nil || !strings.Contains(err.Error(), "not one host") {
		t.Error(err)
	}
}

type silentResolver struct{}

func (silentResolver) LookupNetIP(ctx context.Context, _, _ string) ([]netip.Addr, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestASilentResolverIsWaitedForOnce(t *testing.T) {
	text := strings.NewReplacer("127.0.0.11", "a.test", "[::1]", "b.test").Replace(sample(t))
	dir := write(t, map[string]string{FileName: text})
	known := Hosts{"a.test": netip.MustParseAddr("192.0.2.1"), "b.test": netip.MustParseAddr("192.0.2.2")}
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		d, err := LoadWith(dir, silentResolver{}, known)
		if waited := time.Since(start); err != nil || len(d.Unresolved) != 2 || waited != resolveTimeout {
			t.Errorf("after %s: %+v, %v", waited, d, err)
		}
	})
}
