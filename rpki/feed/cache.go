package feed

import (
	"bytes"
	"context"
	"crypto/tls"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/rtr"
)

// Cache is an RTR cache.
type Cache struct {
	Address string      // host:port
	TLS     *tls.Config // nil for plain TCP; ServerName defaults to the host
	// LocalAddresses are the sources of our connections, one for each family. Without one, the kernel chooses.
	LocalAddresses []netip.Addr
}

func (c Cache) name() string {
	if c.TLS != nil {
		return "tls://" + c.Address
	}
	return c.Address
}

// equal reports whether a connection that was made for c will do for o.
func (c Cache) equal(o Cache) bool {
	if c.name() != o.name() || !slices.Equal(c.LocalAddresses, o.LocalAddresses) {
		return false
	}
	sameChain := func(a, b tls.Certificate) bool { return slices.EqualFunc(a.Certificate, b.Certificate, bytes.Equal) }
	return c.TLS == nil || c.TLS.ServerName == o.TLS.ServerName && c.TLS.RootCAs.Equal(o.TLS.RootCAs) &&
		slices.EqualFunc(c.TLS.Certificates, o.TLS.Certificates, sameChain)
}

// cache is a Cache that is being followed.
type cache struct {
	Cache
	*rtr.Client
}

func (f *Feed) newCache(c Cache, restored rtr.Data) (*cache, error) {
	client, err := rtr.New(rtr.Config{
		Address: c.Address, TLS: c.TLS, LocalAddresses: c.LocalAddresses, Dial: f.dial, Restored: restored,
		OnChange: f.cacheChanged, Log: f.log.With("cache", c.name()),
	})
	return &cache{c, client}, err
}

func (c *cache) run(ctx context.Context) { c.Run(ctx) }

func (c *cache) current() *rpki.Table { return c.State().Table }
