package rtr

import (
	"maps"
	"time"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Data is what a cache held at one End of Data.
type Data struct {
	Table   *rpki.Table // nil before the first End of Data, and once expired
	Version uint8
	Session uint16
	Serial  uint32
	Synced  time.Time
	Expires time.Time
}

// aliveAt refuses data from the future too: a clock that was set back would lengthen its life.
func (d Data) aliveAt(now time.Time) bool {
	return d.Table != nil && !now.Before(d.Synced) && now.Before(d.Expires) && d.Expires.Sub(d.Synced) <= maxExpire
}

// State is a client at one moment.
type State struct {
	Data
	Up         bool // connected, and the last query was answered
	Restored   bool // Table is still that of Config.Restored
	LastReason Reason
	LastError  string
	FailedAt   time.Time
	Errors     map[Reason]uint64
}

// State may be called at any time, from any goroutine.
func (c *Client) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	state := c.state
	state.Errors = maps.Clone(state.Errors)
	return state
}

func (c *Client) data() Data {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state.Data
}

func (c *Client) start() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expiry = time.AfterFunc(time.Until(c.state.Expires), c.expire)
}

func (c *Client) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expiry.Stop()
	c.state.Up = false
}

// accept publishes the data of a complete answer.
func (c *Client) accept(data Data, aspas *aspaSet, retry time.Duration) {
	c.aspas = aspas
	c.retry = retry
	c.mu.Lock()
	wasUp := c.state.Up
	c.state.Data = data
	c.state.Up = true
	c.state.Restored = false
	c.expiry.Reset(time.Until(data.Expires))
	c.mu.Unlock()

	log, n := c.config.Log.Debug, data.Table.Counts()
	if !wasUp {
		log = c.config.Log.Info
	}
	log("RTR cache in sync", "version", data.Version, "session", data.Session, "serial", data.Serial,
		"vrps", n.VRPs(), "router_keys", n.RouterKeys, "aspas", n.ASPAs)
	c.config.OnChange()
}

// count takes the faulty records of an answer, which leave the cache up.
func (c *Client) count(faults rpki.Faults) {
	c.mu.Lock()
	for fault, tally := range faults {
		c.state.Errors[Reason(fault)] += uint64(tally.Records)
	}
	c.mu.Unlock()
	faults.Log(c.config.Log)
}

// fail is where every failure of a query or a connection is counted and logged.
func (c *Client) fail(f *failure) {
	if !f.keepsSession() {
		c.dropSession()
	}
	text, flush := safetext.Line(f.text), f.reason == ReasonCacheShutdown // section 8.6
	c.mu.Lock()
	repeated := !c.state.Up && c.state.LastReason == f.reason
	c.state.Up = false
	c.state.LastReason = f.reason
	c.state.LastError = text
	c.state.FailedAt = time.Now()
	c.state.Errors[f.reason]++
	if flush {
		c.state.Table = nil
		c.state.Restored = false
	}
	c.mu.Unlock()

	log := c.config.Log.Warn
	if repeated {
		log = c.config.Log.Debug
	}
	log("RTR cache down", "reason", f.reason, "error", text)
	if flush {
		c.config.OnChange()
	}
}

// expire runs on a timer of its own, so that nothing a connection waits for can delay it.
// It leaves the last error alone, which says why the cache was lost.
func (c *Client) expire() {
	c.mu.Lock()
	cached := c.state.Data
	if left := time.Until(cached.Expires); cached.Table == nil || left > 0 {
		if cached.Table != nil { // An End of Data came just in time.
			c.expiry.Reset(left)
		}
		c.mu.Unlock()
		return
	}
	c.state.Table = nil
	c.state.Restored = false
	c.state.Errors[ReasonExpired]++
	c.mu.Unlock()

	c.config.Log.Error("RTR cache's data expired", "reason", ReasonExpired, "last_sync", cached.Synced)
	c.config.OnChange()
}
