package gateway_test

import (
	"fmt"
	"html"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var countLink = regexp.MustCompile(`<a class="count[^"]*" href="([^"]+)">(\d+)`)

func TestEachCountOfTheOverviewLeadsToSoManyRows(t *testing.T) {
	s := newSite(t)
	s.write("slurm.json", slurm(fmt.Sprintf(`{"asn": %d, "prefix": %q}, {"asn": %d, "prefix": %q}`, thiefAS, own4, ourAS, own6)))
	s.publishASPAs(aspa(farAS, upAS))
	r := s.startWithSiSPI(setup{rpki: keys{"slurm": `"slurm.json"`}, bgp: keys{"originate": list(own4, own6)}, neighbors: []neighbor{customer}}, nil, nil)
	from := s.connect(customer)
	from.announce(far4, farAS, farAS)
	from.announce(far6)
	from.announce(far2, otherAS)  // its path is unknown to ASPA
	from.announce(farPart, farAS) // and this one is rejected
	r.issue(farAS, month)
	r.issue(upAS, month)
	s.expectPeers("[{1 AS65002 2 [11.9.9.2]} {2 AS65010 1 [11.9.9.10]}]")
	s.expectMetrics(s.sample("bgp_received_routes", customer, "", 4), "oa_held_routes 1")

	_, overview := s.get("/")
	counts := map[string]string{}
	for _, match := range countLink.FindAllStringSubmatch(overview, -1) {
		counts[html.UnescapeString(match[1])] = match[2]
	}
	for link, want := range map[string]string{
		"routes": "4", "routes?outcome=passed": "3", "routes?candidate=AS65002": "2", "routes?candidate=AS65010": "1",
		"own": "2", "own?standing=held": "1",
		"vrps?source=" + url.QueryEscape(s.cache.Addr()):                     "1",
		"vrps?source=" + url.QueryEscape(filepath.Join(s.dir, "slurm.json")): "2",
	} {
		equal(t, link, counts[link], want)
	}
	counts["own?reason=failing"] = "1"
	counts[s.gateway.Status().Notices[0].Link] = "1"
	for link, n := range counts {
		want := `class="total">` + n + "<"
		if n == "0" {
			want = "None matches."
		}
		if _, page := s.get("/" + link); !strings.Contains(page, want) {
			t.Errorf("%s does not list %s:\n%s", link, n, page)
		}
	}
}
