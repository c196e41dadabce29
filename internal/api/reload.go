package api

// Reload has the gateway read its config file again. It is refused whole, or takes effect whole.
var Reload = Procedure[Empty, Reloaded]{"Reload"}

// Reloaded is what a reload did.
type Reloaded struct {
	// Changes has a line for each change to neighbours, own prefixes and SCION links.
	Changes  []string `json:"changes"`
	Warnings []string `json:"warnings"`
}
