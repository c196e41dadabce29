package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// RPKI is the [rpki] section.
type RPKI struct {
	Caches []Cache
	// LocalAddresses are the sources of our connections to them, at most one for each family.
	LocalAddresses []netip.Addr
	File           string
	FileMaxAge     time.Duration // 0 for a file that never expires
	SLURM          []string
	TLS            TLS
	StartupWait    time.Duration
	// Hold makes routes wait while there is no data. Otherwise the gateway fails open.
	Hold bool
}

// Cache is an RTR cache.
type Cache struct {
	Address string
	TLS     bool
}

func (c Cache) mayHaveFamilyOf(addr netip.Addr) bool {
	at, err := netip.ParseAddrPort(c.Address)
	return err != nil || at.Addr().Unmap().Is4() == addr.Is4() // a name may have both
}

// TLS is the [rpki.tls] section. Without a CA, the system's are trusted.
type TLS struct{ CA, Cert, Key, ServerName string }

// HasSource reports whether any data can ever arrive.
func (r RPKI) HasSource() bool { return len(r.Caches) > 0 || r.File != "" || len(r.SLURM) > 0 }

func readRPKI(s *section) RPKI {
	t := s.section("tls")
	r := RPKI{
		Caches:         distinct(s, "caches", cache),
		LocalAddresses: distinct(s, "local_address", host),
		File:           one(s, "file", "", s.file),
		FileMaxAge:     one(s, "file_max_age", 24*time.Hour, duration(0, 365*24*time.Hour)),
		SLURM:          distinct(s, "slurm", s.file),
		TLS: TLS{
			CA: one(t, "ca", "", s.file), Cert: one(t, "cert", "", s.file), Key: one(t, "key", "", s.file),
			ServerName: one(t, "server_name", "", text),
		},
		StartupWait: one(s, "startup_wait", time.Minute, duration(0, time.Hour)),
		Hold:        one(s, "without_data", "open", oneOf("open", "hold")) == "hold",
	}
	if local := r.LocalAddresses; len(local) > 2 || len(local) == 2 && local[0].Is4() == local[1].Is4() {
		s.fail("local_address", "has more than one address of a family")
	}
	for _, local := range r.LocalAddresses {
		if !slices.ContainsFunc(r.Caches, func(c Cache) bool { return c.mayHaveFamilyOf(local) }) {
			s.warn("local_address", fmt.Sprintf("%s has no effect, as no cache has an address of its family", local))
		}
	}
	if t.has("cert") || t.has("key") {
		t.require("cert", "a client key needs its certificate")
		t.require("key", "a client certificate needs its key")
	}
	if s.has("tls") && !slices.ContainsFunc(r.Caches, func(c Cache) bool { return c.TLS }) {
		s.fail("tls", "no cache uses it; write one as \"tls://host:port\"")
	}
	if r.Hold && !r.HasSource() {
		s.fail("without_data", "with no cache or file, every route would wait for ever")
	}
	return r
}

func cache(s string) (Cache, error) {
	address, secure := strings.CutPrefix(word(s), "tls://")
	address, err := hostPort(strings.TrimPrefix(address, "tcp://"))
	if err == nil && strings.HasPrefix(address, ":") {
		err = fmt.Errorf("%q has no host", s)
	}
	return Cache{address, secure}, err
}
