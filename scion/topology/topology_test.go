package topology

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"
)

const masterKey = "c2l4dGVlbiBieXRlcyEhIQ=="

func sample(tb testing.TB) string {
	tb.Helper()
	text, err := os.ReadFile("testdata/topology.json")
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

func load(t *testing.T, files map[string]string) (*Directory, error) {
	t.Helper()
	return LoadWith(write(t, files), zone{}, nil)
}

// write makes a directory that has the sample, but for the files given.
func write(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "keys"), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, set := range []map[string]string{{FileName: sample(t), "keys/master0.key": masterKey}, files} {
		for name, text := range set {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	return dir
}

func TestLoad(t *testing.T) {
	at := netip.MustParseAddrPort
	want := &Directory{Hosts: Hosts{}, MasterKey: Secret("sixteen bytes!!!"), Topology: &Topology{
		IA: addr.MustParseIA("1-ff00:0:111"), MTU: 1472,
		Control: map[string]netip.AddrPort{"cs1": at("127.0.0.11:31000"), "cs2": at("[::1]:31001")},
		Interfaces: map[uint16]Interface{
			41: {41, Parent, addr.MustParseIA("1-ff00:0:110"), 0, 1280, at("127.0.0.11:31010")},
			7:  {7, Peer, addr.MustParseIA("2-ff00:0:211"), 9, 1400, at("127.0.0.11:31010")},
		},
		Dispatched: PortRange{31000, 32767}, Underlay: []netip.Addr{at("127.0.0.10:1").Addr(), at("127.0.0.11:1").Addr(), netip.IPv6Loopback()},
		Gateways: []Gateway{{"sig1", at("127.0.0.11:30256"), at("127.0.0.11:30056"), at("127.0.0.11:30856"), []uint64{41}}},
	}}
	shouted := strings.NewReplacer("parent", "PARENT", "ff00", "FF00", "isd_as", "ISD_AS").Replace(sample(t))
	for name, files := range map[string]map[string]string{
		"clean":       nil,
		"Windows":     {FileName: "\ufeff" + strings.ReplaceAll(sample(t), "\n", "\r\n"), "keys/master0.key": "\ufeff" + masterKey + "\r\n"},
		"letter case": {FileName: shouted},
		"generated":   {FileName: strings.Replace(sample(t), "{", `{"test_dispatcher": true,`, 1)},
		"bystanders":  {"br1.toml": "[general]\nid = 'br1'", "prometheus.yml": "global: {}"},
	} {
		if got, err := load(t, files); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	if links := want.Links(Parent, Peer); len(links) != 2 || links[0].ID != 7 || len(want.Links(Child)) != 0 {
		t.Errorf("Links: %v", links)
	}
	if _, err := want.Instance("cs3"); err == nil || !strings.Contains(err.Error(), `["cs1" "cs2"]`) {
		t.Errorf("an unknown ID: %v", err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{`"mtu": 1472,`, `"mtu": 1472`, "line 4: not JSON"},
		{`1472`, `"1472"`, `line 3: "mtu" takes a whole number`},
		{`1472`, `576`, "mtu: it must be from 1232"},
		{`1-ff00:0:111`, `1-0`, `isd_as: "1-0"`},
		{`1-ff00:0:111`, `1-ff00::111`, `isd_as: "1-ff00::111"`},
		{`"attributes": []`, `"attributes": ["kern"]`, `"kern" is unknown`},
		{`"attributes": []`, `"attributes": ["core"]`, "a core AS has no parent"},
		{`"parent"`, `"core"`, `needs "core" among the attributes`},
		{`"parent"`, `""`, "none of core, parent"},
		{`"peer"`, `"child"`, "another ISD"},
		{`1-ff00:0:110`, `1-ff00:0:111`, "is this AS"},
		{`"isd_as": "1-ff00:0:110",`, ``, `interface "41": isd_as`},
		{`"7"`, `"41"`, `line 23: the key "41" is repeated`},
		{`"7"`, `"041"`, "another interface has that ID"},
		{`"7"`, `"0"`, "from 1 to 65535"},
		{`127.0.0.11:31010`, `router:31010`, `internal_addr: the host name "router" does not resolve`},
		{`127.0.0.11:31010`, `router`, "not one host with a port"},
		{`127.0.0.11:31010`, `:31010`, "not one host with a port"},
		{`127.0.0.11:31010`, `127.0.0.11:0`, "not one host with a port"},
		{`127.0.0.11:31010`, `127.0.0.11:65536`, "not one host with a port"},
		{`[::1]:31001`, `0.0.0.0:31001`, `control service "cs2"`},
		{`[::1]:31001`, `127.0.0.11:31000`, "both have the address"},
		{`"control_service"`, `"control"`, "control_service has no entry"},
		{`31000-32767`, `32767-31000`, "dispatched_ports"},
		{`127.0.0.11:30056`, ``, `gateway "sig1": data_addr`},
		{`"attributes": []`, `"x": ` + strings.Repeat("[", 20) + strings.Repeat("]", 20), "nested more than"},
	} {
		_, err := load(t, map[string]string{FileName: strings.Replace(sample(t), c.from, c.to, 1)})
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), FileName) {
			t.Errorf("%s for %s: got %v, want %q", c.to, c.from, err, c.want)
		}
	}
	for key, want := range map[string]string{"not base64": "not in base64", "c2hvcnQ=": "has 5 bytes"} {
		if _, err := load(t, map[string]string{"keys/master0.key": key}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("master key %q: got %v, want %q", key, err, want)
		}
	}
}

func TestUnsupportedIsNamed(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{FileName, strings.Replace(sample(t), "discovery_service", "hidden_segment_lookup_service", 1), "hidden paths"},
		{FileName, strings.Replace(sample(t), "allow_interfaces", "allowed", 1), `line 33: the key "allowed"`},
		{FileName, strings.Replace(sample(t), `"remote_interface_id": 9,`, "", 1), "interface 7 is not announced"},
		{"staticInfoConfig.json", "{}", "static info"},
		{"groups.yml", "groups:\n  a: {}", "hidden paths"},
		{"up.YAML", "\ufeffBestSetSize: 5\r\n", "policy files"},
		{"cs.toml", "[drkey.level1_db]\nconnection = 'x'", "DRKey"},
		{"cs.toml", "[path]\nhidden_paths_cfg = 'x'", "hidden paths"},
		{"cs.toml", "[beaconing]\nepic = true", "EPIC"},
		{"cs.toml", "[beaconing]\npropagation_interval = '9s'", "intervals"},
		{"cs.toml", "[beaconing.policies]\npropagation = '/etc/p.yml'", "policy files"},
		{"cs.toml", "[ca]\nmode = 'delegating'", "delegating"},
		{"cs.toml", "[ca]\nmode = 'in-process'", "CA role"},
		{"cs.toml", "[", "cannot be searched"},
	} {
		d, err := load(t, map[string]string{c.file: c.text})
		if err != nil {
			t.Fatal(err)
		}
		if len(d.Unsupported) != 1 || !strings.Contains(d.Unsupported[0], c.want) || !strings.Contains(d.Unsupported[0], c.file) {
			t.Errorf("%s: got %q, want one note on %q", c.file, d.Unsupported, c.want)
		}
	}
}

func TestMasterKeyIsNeverShown(t *testing.T) {
	key := Secret("sixteen bytes!!!")
	asJSON, err := json.Marshal(key)
	if shown := fmt.Sprintf("%v %x %s", key, key, asJSON); err != nil || shown != `(secret) (secret) "(secret)"` {
		t.Errorf("shown as %s, %v", shown, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample(f)))
	f.Fuzz(func(t *testing.T, text []byte) {
		loopback := func(string) ([]netip.Addr, error) { return []netip.Addr{netip.IPv6Loopback()}, nil }
		topo, _, err := parse(text, &addressReader{lookup: loopback, found: Hosts{}})
		if err != nil {
			return
		}
		for id, i := range topo.Interfaces {
			if id == 0 || i.ID != id || i.Neighbor.IsWildcard() || !i.Router.IsValid() || i.MTU < minMTU {
				t.Errorf("accepted %+v", i)
			}
		}
	})
}
