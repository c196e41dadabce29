package api

import "net/netip"

// Reload has the gateway read its config file again. It is refused whole, or takes effect whole.
var Reload = Procedure[Empty, Reloaded]{"Reload"}

// DryRun says what Reload would do, and changes nothing. As an option of Reload, an older gateway would ignore it.
var DryRun = Procedure[Empty, Forecast]{"ReloadDryRun"}

// Reloaded is what a reload did.
type Reloaded struct {
	// Changes has a line for each change.
	Changes []string `json:"changes"`
	// Resets are the neighbours whose established session it ended.
	Resets   []netip.Addr `json:"resets"`
	Warnings []string     `json:"warnings"`
}

// Forecast is what a reload would do.
type Forecast struct {
	Reloaded
	// Routes has the neighbours of whom any route would change. It leaves out what the router passes on as a result.
	Routes []NeighborChanges `json:"routes"`
	// Originated counts the prefixes of bgp.originate that would enter or leave the embedded speaker.
	Originated RouteChanges `json:"originated"`
}

// NeighborChanges is what a reload would do to the routes of one neighbour. A session that ends loses them all.
type NeighborChanges struct {
	Neighbor    netip.Addr   `json:"neighbor"`
	Description string       `json:"description,omitempty"`
	Received    RouteChanges `json:"received"`
	Sent        RouteChanges `json:"sent"`
}

// RouteChanges counts the routes that would begin to pass, cease to, and pass with other attributes.
type RouteChanges struct {
	Announced int `json:"announced"`
	Withdrawn int `json:"withdrawn"`
	Modified  int `json:"modified"`
	// Estimated is set if Announced includes routes that the embedded speaker has yet to choose.
	Estimated bool `json:"estimated,omitempty"`
}

// Total returns how many routes change.
func (c RouteChanges) Total() int { return c.Announced + c.Withdrawn + c.Modified }
