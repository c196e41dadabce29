package lookingglass

import (
	"cmp"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func describeSession(n *gate.Negotiated) *api.Session {
	if n == nil {
		return nil
	}
	seconds := func(d time.Duration) int { return int(d / time.Second) }
	s := &api.Session{
		Local: n.Local, Remote: n.Remote,
		LocalRouterID: n.Opens[policy.Out].Identifier(), RemoteRouterID: n.Opens[policy.In].Identifier(),
		HoldTime: seconds(n.HoldTime), Keepalive: seconds(n.Keepalive),
		LocalHoldTime: seconds(n.Offered[policy.Out]), RemoteHoldTime: seconds(n.Offered[policy.In]),
		Families: []string{}, OtherFamilies: append([]string{}, n.OtherFamilies.Names()...),
		Capabilities: describeCapabilities(n.Opens),
	}
	for _, family := range n.Families {
		s.Families = append(s.Families, family.Name())
	}
	return s
}

func describeCapabilities(opens [policy.Directions]wire.Message) []api.Capability {
	var offers [256][policy.Directions][]string
	for d, open := range opens {
		for _, c := range open.Capabilities() {
			offers[c.Code][d] = append(offers[c.Code][d], cmp.Or(c.Describe(), "yes"))
		}
	}
	all := []api.Capability{}
	for i, offer := range offers {
		code := wire.CapabilityCode(i)
		c := api.Capability{
			Code: code, Name: code.Name(),
			Sent: strings.Join(offer[policy.Out], ", "), Received: strings.Join(offer[policy.In], ", "),
		}
		if c.Sent != "" || c.Received != "" {
			all = append(all, c)
		}
	}
	return all
}

func describeNotification(n *gate.Notification) *api.Notification {
	if n == nil {
		return nil
	}
	return &api.Notification{At: n.At, Code: n.Code, Subcode: n.Subcode, Meaning: n.Meaning(), Message: n.Communication()}
}
