// Package rtr is the router's side of the RPKI-to-Router protocol, versions 0 (RFC 6810),
// 1 (RFC 8210) and 2. Section numbers are those of draft-ietf-sidrops-8210bis-26.
//
// An answer takes effect at its End of Data. A record that is wrong or repeated costs at most itself,
// where section 12 would end the session: the cache would send it again for ever. Any other error costs
// the connection, but what the cache said before stays until it expires or a new full set replaces it.
// Section 12 would flush it, which turns one bad PDU into a change of verdict on half the routing table.
package rtr

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Config describes one cache. Only Address is required.
type Config struct {
	Address string      // host:port
	TLS     *tls.Config // nil for plain TCP; ServerName defaults to the host
	// LocalAddresses are the sources of our connections, one for each family. Without one, the kernel chooses.
	LocalAddresses []netip.Addr
	// Dial, if set, replaces net.Dialer and LocalAddresses.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Restored is data from an earlier run. It serves until it expires or the cache answers.
	Restored Data
	// OnChange is called when State has new Data, or has lost it. It must not block.
	OnChange func()
	Log      *slog.Logger
}

// Client keeps a copy of one cache's data.
type Client struct {
	config Config

	// These belong to the goroutine in Run.
	aspas   *aspaSet // nil unless the session can be resumed
	retry   time.Duration
	backoff backoff
	limiter queryLimiter

	mu     sync.Mutex
	state  State
	expiry *time.Timer
}

// New checks config and returns a client that does nothing until Run.
func New(config Config) (*Client, error) {
	host, port, err := net.SplitHostPort(config.Address)
	if n, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || n == 0 || host == "" {
		return nil, fmt.Errorf("cache address %q is not host:port", config.Address)
	}
	if config.TLS != nil && config.TLS.ServerName == "" {
		config.TLS = config.TLS.Clone()
		config.TLS.ServerName = host
	}
	if config.Dial == nil {
		config.Dial = dialerFrom(config.LocalAddresses).DialContext
	}
	if config.OnChange == nil {
		config.OnChange = func() {}
	}
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	c := &Client{limiter: newQueryLimiter(), state: State{Errors: map[Reason]uint64{}}}
	if now := time.Now(); config.Restored.aliveAt(now) {
		c.state.Data = config.Restored
		c.state.Restored = true
		// A stored time follows the wall clock, which is often set just after a start.
		c.state.Expires = now.Add(config.Restored.Expires.Sub(now))
	}
	config.Restored = Data{} // or its table would never be freed
	c.config = config
	return c, nil
}

// Run keeps the data current until ctx ends. It must be called only once.
func (c *Client) Run(ctx context.Context) {
	c.start()
	defer c.stop()
	for {
		c.negotiate(ctx)
		if !wake.Sleep(ctx, c.retryDelay()) {
			return
		}
	}
}

// negotiate resumes the last session, or else tries each version from the highest. It returns when
// there is nothing more to try without a pause.
func (c *Client) negotiate(ctx context.Context) {
	if cached := c.resumable(); cached.Table != nil {
		s, f := c.connect(ctx, cached.Version)
		if s == nil || s.synced || f.reason == ReasonCacheRestart || f.reason == ReasonCacheShutdown {
			return
		}
		c.dropSession()
	}
	// One at a time, since the version that an Error Report carries cannot be trusted.
	for version := maxVersion; version >= 0; version-- {
		if s, f := c.connect(ctx, uint8(version)); s == nil || !s.versionRefused(f) {
			return
		}
	}
}

// versionRefused counts hanging up without a word, which is how some caches say it.
func (s *session) versionRefused(f *failure) bool {
	return s.asked && !s.negotiated && (f.reason == ReasonUnsupportedVersion || f.reason == ReasonClosed && !s.heard)
}

// connect runs one connection to its end. The session is nil if there was none, or if ctx ended it.
func (c *Client) connect(ctx context.Context, version uint8) (*session, *failure) {
	t, err := c.dial(ctx)
	if err != nil {
		if ctx.Err() == nil {
			c.fail(classify(err))
		}
		return nil, nil
	}
	defer t.conn.Close()
	defer context.AfterFunc(ctx, func() { t.conn.Close() })()

	s, began := &session{client: c, transport: t, version: version}, time.Now()
	f := classify(s.run())
	if ctx.Err() != nil {
		return nil, nil
	}
	if s.versionRefused(f) && version > 0 && c.resumable().Table == nil {
		c.config.Log.Debug("RTR version refused", "version", version, "error", f.text)
	} else {
		c.fail(f)
	}
	// A cache that breaks right after each full set must not be asked for one every second.
	if s.synced && (f.keepsSession() || time.Since(began) >= startupRetry) {
		c.backoff = backoff{}
	}
	if f.report {
		t.sendErrorReport(encodeErrorReport(s.version, f))
	}
	return s, f
}

// resumable returns the data if a Serial Query can follow on from it, and otherwise none.
func (c *Client) resumable() Data {
	if c.aspas == nil {
		return Data{}
	}
	return c.data()
}

// dropSession makes the next query a Reset Query. The data stays.
func (c *Client) dropSession() { c.aspas = nil }

func (c *Client) retryDelay() time.Duration {
	limit := c.retry
	if limit == 0 || c.data().Table == nil {
		limit = startupRetry
	}
	return c.backoff.next(min(limit, c.longestWait()))
}

// longestWait keeps a pause from outlasting the last chance to keep the data.
func (c *Client) longestWait() time.Duration {
	cached := c.data()
	if cached.Table == nil {
		return startupRetry
	}
	return max(time.Until(cached.Expires)/2, firstRetry)
}
