package health

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

const (
	beaconSilence = 3 * time.Minute
	// renewalTime is how long a renewal that has not failed may take.
	renewalTime = 10 * time.Minute
)

var scionConditions = []condition{
	{
		name: "SCIONNotReady", part: api.PartSCION, severity: critical, lasting: 3 * time.Minute,
		summary: "The SCION control service has stopped, cannot sign, or has no up segment.",
		next:    "For an up segment, check the links to your parents. For a certificate, put a new chain and key in crypto/as. A service that has stopped needs a restart.",
		find: func(c check) {
			switch s := c.SCION; {
			case s.Failure != "":
				c.alert("the SCION control service has stopped, so no host here gets a path: %s", s.Failure)
			case s.Lacks != "":
				c.await("%s, without which this AS has no paths to others", s.Lacks)
			}
		},
	},
	{
		name: "NoBeacons", part: api.PartSCION, severity: warning, lasting: 3 * time.Minute,
		summary: "No beacon comes in on interface {{ $labels.interface }}.",
		next:    "Look in the log for refused beacons. Otherwise check the border router's link, then ask the neighbour.",
		find: func(c check) {
			for _, l := range c.SCION.Links {
				c := c.with("interface", l.ID).with("neighbor", l.Neighbor).with("link_to", l.LinkTo)
				switch {
				case l.LinkTo != topology.Parent && l.LinkTo != topology.Core:
				case l.LastReceived.IsZero():
					c.await("a beacon from %s on interface %d; no new path leads through it until then", l.Neighbor, l.ID)
				case c.now.Sub(l.LastReceived) >= beaconSilence:
					c.await("a beacon from %s on interface %d; the last came at %s, and the paths through it are not renewed", l.Neighbor, l.ID, stamp(l.LastReceived))
				}
			}
		},
	},
	{
		name: "SiblingDown", part: api.PartSCION, severity: warning, lasting: 5 * time.Minute,
		summary: "The other instance {{ $labels.id }} does not answer.",
		next:    "Start it, or take it out of topology.json and reload.",
		find: func(c check) {
			for _, s := range c.SCION.Siblings {
				if !s.Supplied {
					c.with("id", s.ID).await("the control service %s at %s, which cannot stand in for this one%s", s.ID, s.Address, because(s.Problem))
				}
			}
		},
	},
	{
		name: "CertificateExpiring", part: api.PartSCION, severity: critical, lasting: 10 * time.Minute,
		summary: "The AS certificate is near its end, and is not being renewed.",
		next:    "Mend the path to the CA, or put a new chain and key in crypto/as.",
		find: func(c check) {
			reported := c.relay(control.AlertCertificate)
			if s := c.SCION.Certificate; !reported && s.Overdue && c.now.Sub(s.RenewAt) > renewalTime {
				c.alert("the AS certificate ends at %s, and our paths with it, but it has not been renewed", stamp(s.Until))
			}
		},
	},
	{
		name: "CACertificateExpiring", part: api.PartSCION, severity: critical, lasting: 10 * time.Minute,
		summary: "The CA certificate is due for renewal, and is not being renewed.",
		next:    `Make a new one with the root key and "isthmus cert create", and put it in crypto/ca.`,
		find:    func(c check) { c.relay(control.AlertCA) },
	},
	{
		name: "TRCConflict", part: api.PartSCION, severity: critical,
		summary: "Two different TRCs have one ID.",
		next:    "Give the digests to the ISD's voters: they signed twice, or their keys are stolen.",
		find:    func(c check) { c.relay(control.AlertTRCConflict) },
	},
	{
		name: "RemoteTRCExpiring", part: api.PartSCION, severity: warning,
		summary: "The TRC of ISD {{ $labels.isd }} ends within 30 days, and has no successor.",
		next:    "Ask that ISD's core ASes for the update.",
		find: func(c check) {
			for _, a := range c.SCION.Alerts {
				if a.Kind == control.AlertRemoteTRC {
					c.with("isd", a.ISD).alert("%s", a.Text)
				}
			}
		},
	},
	{
		name: "TRCExpiring", part: api.PartSCION, severity: warning,
		summary: "The TRC of our ISD ends within 30 days, and has no successor.",
		next:    "Ask the core ASes for the update. It comes with their beacons, or you may put it in certs/.",
		find:    func(c check) { c.relay(control.AlertTRC) },
	},
	{
		name: "RootRetiring", part: api.PartSCION, severity: warning,
		summary: "A TRC will retire the root of our AS certificate, without a grace period.",
		next:    "Put a chain under the new root in crypto/as before then.",
		find:    func(c check) { c.relay(control.AlertRootRetiring) },
	},
}

// relay reports the control service's alerts of one kind, and whether it has any.
func (c check) relay(kind control.AlertKind) (found bool) {
	for _, a := range c.SCION.Alerts {
		if a.Kind == kind {
			c.alert("%s", a.Text)
			found = true
		}
	}
	return found
}
