package gateway

import "fmt"

// StartWithClock is Start for a gateway that reads the wall clock from a function.
var StartWithClock = start

// InForce describes the settings that the parts themselves hold, by the section that they come from.
func (g *Gateway) InForce() map[string]string {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	scion, sispi, web := g.scion.Load().service().Config(), g.sispi.Load(), g.web.Load()
	return map[string]string{
		"api":    fmt.Sprint(web.listener.Addr(), web.hosts),
		"scion":  fmt.Sprint(scion.Dir, scion.ID, scion.Policies, scion.Intervals, scion.HopLifetime, scion.Renewal, scion.CA),
		"sispi":  fmt.Sprint(*sispi.config, sispi.file.Path()),
		"bridge": fmt.Sprint(*g.bridge.Load().config),
	}
}
