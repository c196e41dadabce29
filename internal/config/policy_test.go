package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// border is a config with these [bgp] keys, and IPv4 neighbours from 192.0.2.2 on with the given further keys.
func border(bgp string, neighbors ...string) string {
	text := head + "[bgp]\n" + bgp + "\n"
	for i, keys := range neighbors {
		text += fmt.Sprintf("[[bgp.neighbor]]\naddress = '192.0.2.%d'\n%s\n", i+2, strings.ReplaceAll(keys, "; ", "\n"))
		if !strings.Contains(keys, "router") {
			text += "families = 'ipv4'\n"
		}
	}
	return text
}

func TestPolicyWarnings(t *testing.T) {
	const (
		bare       = "asn = 65002; import = 'all'; "
		external   = bare + "next_hop = 'self'; "
		provider   = external + "role = 'provider'; "
		customer   = external + "role = 'customer'; "
		ours       = "originate = '203.0.113.0/24'"
		everything = "originate = '0.0.0.0/0'"
		router     = "router = { address = '10.0.0.1', via = '10.0.0.2' }; "
	)
	for text, want := range map[string][]string{
		border("", external+"export = 'all'"):                                                      {"leak to or from 192.0.2.2"},
		border("", external+"export = '11.0.0.0/8'"):                                               {"leak to or from 192.0.2.2"},
		border("", external+"export = 'own'", provider+"export = 'all'"):                           {"leak to or from 192.0.2.2"},
		border("", "asn = 65002; import = 'none'; export = 'none'", provider+"export = 'all'"):     {},
		border("", external+"export = 'own'", "asn = 65001"):                                       {},
		border(ours, external+"export = '203.0.113.0/24'"):                                         {},
		border("prefixes = '11.0.0.0/8 le 24'", external+"export = '11.1.0.0/16'"):                 {},
		border(everything, customer+"export = 'own'"):                                              {"not sent the default route"},
		border(everything, provider+"export = 'all'"):                                              {"not sent the default route"},
		border(everything, provider+"export = '0.0.0.0/0 le 24'"):                                  {"not sent the default route"},
		border(everything, provider+"export = ['own', '0.0.0.0/0']", customer+"export = 'all'"):    {},
		border(everything, provider+"export = ['own', 'deny 0.0.0.0/0']"):                          {},
		border("originate = '::/0'", provider+"export = 'own'"):                                    {},
		border("", bare+"export = 'own'", bare+"export = 'own'"):                                   {},
		border(ours, bare+"export = 'none'"):                                                       {},
		border(ours, bare+"export = 'own'; next_hop = [' Self', '2001:db8::1']"):                   {},
		border(ours, bare+"export = 'own'; next_hop = '192.0.2.10'", router+bare+"export = 'own'"): {},
		border("", router+bare+"export = 'own'; next_hop = 'self'"):                                {},
		border("", router+bare+"export = 'own'; next_hop = ['self', '2001:db8::1']; prepend = 1"):  {"are not announced", "no effect in line"},
	} {
		got := mustLoad(t, text).Warnings
		if !slices.EqualFunc(got, want, func(p Problem, part string) bool { return strings.Contains(p.Message, part) }) {
			t.Errorf("%s\ngot  %v\nwant %v", text, got, want)
		}
	}
}

func TestNotesNameOnlyTheRulesThatApply(t *testing.T) {
	const (
		provider = "asn = 65002; role = 'provider'; import = 'all'; export = 'all'; next_hop = 'self'; "
		router   = "router = { address = '10.0.0.1', via = '10.0.0.2' }; "
	)
	topics := []string{
		"observed in line", "enforce_first_as", "AS_SET", "private", "negotiated", "a peer's routes", "ASPA",
		"default route", "bgp.prefixes would", "non-transitive", "graceful shutdown", "flowspec", "labelled", "65001:1001:5",
	}
	for text, want := range map[string]string{
		border(""):                "",
		border("", "asn = 65001"): "65001:1001:5",
		border("", provider):      "enforce_first_as, AS_SET, private, negotiated, a peer's routes, ASPA, default route, non-transitive, graceful shutdown",
		border("allow_as_set = true\ndrop_aspa_invalid = false", "asn = 65002; role = 'route-server'; import = 'all'"): "private, negotiated, graceful shutdown",
		border("", "asn = 65002; export = 'own'"):                      "AS_SET, private, default route, bgp.prefixes would, non-transitive",
		border("observe = true", router+"asn = 65002; import = 'all'"): "observed in line, flowspec, 65001:1001:5",
		border("", router+"asn = 65001"):                               "labelled",
	} {
		notes := fmt.Sprint(mustLoad(t, text).BGP.Notes())
		got := slices.DeleteFunc(slices.Clone(topics), func(topic string) bool { return !strings.Contains(notes, topic) })
		if strings.Join(got, ", ") != want {
			t.Errorf("%s\ngot  %s\nwant %s", text, notes, want)
		}
	}
	many := mustLoad(t, border("", append(slices.Repeat([]string{provider}, 5), provider+"enforce_first_as = false")...)).BGP.Notes()
	if !strings.HasPrefix(many[0], "192.0.2.2, 192.0.2.3, 192.0.2.4, and 2 more: ") || !strings.HasPrefix(many[1], "every external neighbour: ") {
		t.Errorf("got %q", many)
	}
}

func TestANeighborsKeysOverrideTheSections(t *testing.T) {
	b := mustLoad(t, border("observe = true\nallow_as_set = true", "asn = 65002; med = 0",
		"asn = 65003; observe = false; allow_as_set = false; role = 'route-server'")).BGP
	first, second := b.Neighbors[0], b.Neighbors[1]
	if !first.Observe || !first.AllowASSet || first.AnyFirstAS || first.MED != (policy.Number{Set: true}) {
		t.Errorf("the first is %+v", first)
	}
	if second.Observe || second.AllowASSet || !second.AnyFirstAS || second.MED.Set || b.ObservesAll() {
		t.Errorf("the second is %+v", second)
	}
}

func TestBadPolicyKeysAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		border("", "asn = 65002; next_hop = 'me'"):            `want an IP address or "self"`,
		border("prefixes = []"):                               "must not be empty",
		border("", "asn = 65002; import = 'deny 10.0.0.0/8'"): "only denies",
		border("", "asn = 65002; prepend = 17"):               "prepend: ",
		border("", "asn = 65002; local_pref = 0"):             "local_pref: ",
		border("", "asn = 65002; communities = '65536:1'"):    "from 0 to 65535",
		border("", "asn = 65001; prepend = 1"):                "only an external neighbour",
	} {
		if _, err := loadIn(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it, for:\n%s", err, want, text)
		}
	}
}

func TestTheGuidesExampleNeedsNoWarning(t *testing.T) {
	_, example, _ := strings.Cut(readFile(t, "../../docs/guide/policy.md"), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	if c := mustLoad(t, example); len(c.Warnings) > 0 || len(c.BGP.Neighbors) != 3 {
		t.Errorf("warnings %v, config %+v", c.Warnings, c.BGP)
	}
}
