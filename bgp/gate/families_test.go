package gate

import (
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

const (
	multiprotocolCode = 1

	ipv4Labelled bgppeer.Family = 1<<16 | 4
	// labelledReach is 192.0.2.0/24 with the label 16.
	labelledReach = "800e10 000104 04c6336402 00 30 000101 c00002"
)

func offering(families ...bgppeer.Family) option {
	return both(func(c *bgppeer.Config) { c.Families = families })
}

var labelled = offering(bgppeer.IPv4, ipv4Labelled)

func asCapabilities(families ...bgppeer.Family) (values []string) {
	for _, f := range families {
		values = append(values, string([]byte{byte(f >> 24), byte(f >> 16), 0, byte(f)}))
	}
	return values
}

func TestFamiliesWithInternetRoutesAreNotNegotiated(t *testing.T) {
	const evpn, linkState, ipv6VPN, unknown = 25<<16 | 70, 16388<<16 | 71, 2<<16 | 128, 1<<16 | 200
	kept := []bgppeer.Family{bgppeer.IPv4, ipv4Flowspec, evpn, linkState, ipv6VPN}
	all := append([]bgppeer.Family{ipv4Labelled, 2<<16 | 4, 1<<16 | 2, 2<<16 | 2, unknown}, kept...)
	deny := policy.Filter{All: true, Deny: []policy.Range{{Prefix: p2, Min: p2.Bits(), Max: p2.Bits()}}}
	for name, options := range map[string][]option{
		"enforced":                {withRole(policy.Provider)},
		"internal":                {internal},
		"observed, import denies": {observing, func(p *plan) { p.ImportFilter = deny }},
		"observed, export own":    {observing, func(p *plan) { p.ExportFilter = policy.Filter{Own: true} }},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				for from, to := range map[*bgppeer.Peer]*bgppeer.Peer{l.neighbor: l.router, l.router: l.neighbor} {
					l.told(to, multiprotocolCode, asCapabilities(kept...)...)
					if l.crosses(from, to, rawUpdate("", originAndPath+labelledReach, "")) {
						l.Error("a labelled route crossed")
					}
					if !l.crosses(from, to, rawUpdate("", originAndPath+foreignReach, "")) {
						l.Error("a flowspec rule did not cross")
					}
				}
			}, append(options, inLine, offering(all...))...)
		})
	}
}

func TestLabelledUnicastCrossesOnlyWhileNothingIsRefused(t *testing.T) {
	simulate(t, func(l *link) {
		l.relays(rawUpdate("", originAndPath+labelledReach, ""), rawUpdate("", originAndPath+labelledReach, ""))
		l.reconfigure(func(p *plan) { p.Observe = false })
		l.notified(l.neighbor, 6, 6)
		l.lastErrorHas("IPv4 labelled unicast")
	}, inLine, labelled, observing)
	simulate(t, func(l *link) {
		l.reconfigure(observing)
		l.notified(l.neighbor, 6, 6)
	}, inLine, labelled)
	// What only one end offers is no reason for a reset.
	simulate(t, func(l *link) {
		l.reconfigure(observing)
		l.holds(l.router)
	}, inLine, labelled, func(p *plan) { p.inside.Families = nil })
}

func TestAnOpenWithOnlyLabelledUnicastIsRefused(t *testing.T) {
	simulate(t, func(l *link) {
		if data := l.notified(l.neighbor, 2, 7); string(data) != "\x01\x04\x00\x01\x00\x04" {
			l.Errorf("the NOTIFICATION has %x", data)
		}
		l.lastErrorHas("cannot be validated: IPv4 labelled unicast")
	}, inLine, func(p *plan) { p.outside.Families = []bgppeer.Family{ipv4Labelled} })
}

func TestAnotherFamilyCarriesNoForgedTag(t *testing.T) {
	const blackholeTag, theirCommunity = "0000fde9 000003e9 00000006", "0000fdea 00000001 00000001"
	simulate(t, func(l *link) {
		l.relays(rawUpdate("", originAndPath+foreignReach+"c02018"+blackholeTag+theirCommunity, ""),
			rawUpdate("", foreignReach+originAndPath+"c0200c"+theirCommunity, ""))
	}, inLine, flowspec)
}
