package gateway_test

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// fixedKeys need a restart. So does the SCION AS's identity, which is in its directory and has no key.
var fixedKeys = []string{"asn", "router_id", "state_dir"}

// keyChange is a new value for one key.
type keyChange struct {
	value string
	// given are the other keys that it needs, which an earlier reload sets.
	given keys
	// says is what the reload must report, if not that the key has changed.
	says string
}

// Each key of the config must be listed here, and so is either fixed or seen to be taken up. The lines on neighbours and
// BMP stations come from comparing what is in force. What the other keys then do to routes has tests of its own.
func TestEveryKeyIsTakenUpByAReloadOrIsFixed(t *testing.T) {
	w := newKeyWalk(t)
	changes := w.changes()
	all, err := config.Keys(filepath.Join(w.dir, "isthmus.toml"))
	w.must(err)
	for _, key := range all {
		if _, listed := changes[key]; !listed {
			t.Errorf("%s is not listed: have a reload take it up, and add it to keyWalk.changes", key)
		}
	}
	witness := w.connect(up)
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		if !slices.Contains(all, key) {
			t.Errorf("%s is no key", key)
		}
		if key != "oa.type_code" {
			w.try(key, changes[key])
		}
	}
	w.must(witness.Err())
	w.try("oa.type_code", changes["oa.type_code"]) // the one key that resets every session
}

func TestAReloadTakesUpNewContentUnderAnOldName(t *testing.T) {
	w := newKeyWalk(t)
	text := w.text(keys{
		"rpki.caches": fmt.Sprintf(`[%q, "tls://%s"]`, w.cache.Addr(), w.freePort(w.addr(252))),
		"rpki.tls.ca": `"cache.pem"`, "rpki.tls.cert": `"client.pem"`, "rpki.tls.key": `"router.key"`,
		"sispi.ca": `"roots.pem"`, "sispi.tals": `"other.tal"`,
	})
	certificate := func(name string) string { return string(testenv.OK(os.ReadFile(filepath.Join(w.dir, name)))) }
	for _, name := range []string{"cache.pem", "client.pem", "roots.pem"} {
		w.write(name, certificate("one.pem"))
	}
	w.reloadText(text)
	equal(t, "changes with the same files", len(w.reloadText(text).Changes), 0)

	const newTLS, newValidation = "[the files of [rpki.tls] changed]", "[the RPKI repositories are validated anew]"
	for name, want := range map[string]string{"cache.pem": newTLS, "client.pem": newTLS, "roots.pem": newValidation} {
		w.write(name, certificate("other.pem"))
		equal(t, name, fmt.Sprint(w.reloadText(text).Changes), want)
	}
	for _, name := range []string{"cache.pem", "client.pem", "roots.pem"} {
		w.write(name, "  "+strings.ReplaceAll(certificate("other.pem"), "\n", "\r\n  "))
		equal(t, "changes with "+name+" indented", len(w.reloadText(text).Changes), 0)
	}
	tal := *w.lab.TAL
	tal.URIs = tal.URIs[:1]
	w.write("other.tal", string(tal.Marshal()))
	equal(t, "other.tal", fmt.Sprint(w.reloadText(text).Changes), newValidation)
}

// keyWalk is a gateway with every section. Its config is a flat list of keys, in which each repeated section occurs once.
type keyWalk struct {
	*site
	base keys
	node *scionnet.Node
	lab  *rpkilab.Lab
}

func newKeyWalk(t *testing.T) keyWalk {
	w := keyWalk{site: newSite(t)}
	network, err := scionnet.Layout(filepath.Join(w.dir, "net"), scionnet.Spec{
		ASes:  []scionnet.AS{{IA: coreAS, Core: true, Instances: 2, Gateway: true}, {IA: leafAS}},
		Links: []scionnet.Link{{A: coreAS, B: leafAS, Type: topology.Child}},
	})
	w.must(err)
	t.Cleanup(func() { network.Close() })
	w.node = network.Nodes[coreAS]
	w.lab, err = rpkilab.New(rpkilab.Config{Dir: filepath.Join(w.dir, "rpki"), Now: time.Now(), Serve: true})
	w.must(err)
	t.Cleanup(w.lab.Close)
	w.base = keys{
		"asn": fmt.Sprint(ourAS), "router_id": quote(ourID), "state_dir": strconv.Quote(w.stateDir), "api.http": quote(w.http),
		"rpki.caches": strconv.Quote(w.cache.Addr()), "oa.key": `"router.key"`, "bgp.listen": quote(w.bgp),
		"bgp.neighbor.address": quote(w.addr(down.host)), "bgp.neighbor.asn": fmt.Sprint(downAS), "bgp.neighbor.passive": "true",
		"bgp.neighbor.next_hop": list(ourHop4, ourHop6), "bmp.address": quote(w.freePort(w.addr(240))),
		"sispi.tals": strconv.Quote(w.lab.TALFile), "sispi.repo": strconv.Quote(w.lab.RepoDir),
		"scion.config_dir": strconv.Quote(w.node.Control[0].Dir), "scion.id": strconv.Quote(w.node.Control[0].ID),
		"bridge.observe": "true", "bridge.remote.isd_as": quote(leafAS),
		"bridge.exception.isd_as": quote(coreAS), "bridge.exception.asn": "1", "bridge.exception.prefixes": quote(far4),
	}
	w.writeFiles()
	w.publish(vrp(far4, farAS))
	w.write("isthmus.toml", w.text())
	w.restart()
	w.expectMetrics("rpki_source_vrps{kind=\"rtr\",source=" + strconv.Quote(w.cache.Addr()) + "} 1")
	return w
}

func (w keyWalk) writeFiles() {
	w.write("slurm.json", slurm(""))
	w.write("vrps.json", `{"roas": [{"asn": 1, "prefix": "11.0.0.0/8", "maxLength": 8}]}`)
	w.write("md5", "secret")
	w.write("other.key", w.newSigner(ourAS).pem())
	w.write("copy.key", w.key.pem())
	for i, name := range []string{"one.pem", "other.pem"} {
		template := &x509.Certificate{SerialNumber: big.NewInt(int64(i + 1))}
		der, err := x509.CreateCertificate(rand.Reader, template, template, w.key.private.Public(), w.key.private)
		w.must(err)
		w.write(name, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})))
	}
	w.write("other.tal", string(w.lab.TAL.Marshal()))

	statement := binding.Statement{IA: coreAS, Base: 1, ASN: ourAS, Serial: 1}
	w.must(statement.SetValidity(time.Time{}, time.Time{}, time.Hour, time.Now()))
	own := testenv.OK(binding.WithRouterKey(testenv.OK(statement.Marshal()), testenv.OK(oa.ParseKey([]byte(w.key.pem())))))
	w.write("own.binding", string(own.PEM()))
}

// text returns the config with these changes. Two neighbours are the same in each: up, and one in line.
func (w keyWalk) text(changes ...keys) string {
	all := maps.Clone(w.base)
	for _, c := range changes {
		maps.Copy(all, c)
	}
	var repeated string
	for _, name := range []string{"bgp.neighbor", "bmp", "bridge.remote", "bridge.exception"} {
		inner := keys{}
		for key, value := range all {
			if rest, within := strings.CutPrefix(key, name+"."); within {
				inner[rest] = value
				delete(all, key)
			}
		}
		repeated += section("[["+name+"]]", inner, nil)
	}
	for _, n := range []neighbor{up, other.with(keys{"router.address": quote(w.addr(100)), "router.via": quote(w.addr(104))})} {
		repeated += section("[[bgp.neighbor]]", keys{
			"address": quote(w.addr(n.host)), "asn": fmt.Sprint(n.asn), "passive": "true", "next_hop": list(ourHop4, ourHop6),
		}, n.keys)
	}
	return section("", all, nil) + repeated
}

func (w keyWalk) try(key string, c keyChange) {
	w.write("isthmus.toml", w.text(c.given))
	ask(w.site, api.Reload, api.Empty{})
	text := w.text(c.given, keys{key: c.value})
	says := cmp.Or(c.says, key+" changed")
	if slices.Contains(fixedKeys, key) {
		w.write("isthmus.toml", text)
		w.expectRefusal(cmp.Or(c.says, key), "only at a restart")
		return
	}
	if key == "bridge.tunnel.device" { // it would be made on the host; package bridge tests that it is
		w.write("isthmus.toml", text)
		w.expectLine(ask(w.site, api.DryRun, api.Empty{}).Changes, says)
		return
	}
	was := w.inForce()
	if done := w.reloadText(text); !strings.Contains(strings.Join(done.Changes, "\n")+"\n", says) && c.says != nothing {
		w.Errorf("%s: the reload says %q, and not %q", key, done.Changes, says)
	}
	part, _, _ := strings.Cut(key, ".")
	if c.says == nothing {
		part = "status"
	}
	if is, known := w.inForce()[part]; known && is == was[part] {
		w.Errorf("%s: what is in force is still %s", key, is)
	}
}

// nothing is said of a key that only the status shows.
const nothing = "nothing"

func (w keyWalk) inForce() map[string]string {
	parts := w.gateway.InForce()
	status := w.gateway.Status()
	parts["log"] = fmt.Sprint(w.logSettings.Load())
	parts["status"] = status.Neighbors[0].Description
	return parts
}

func (w keyWalk) changes() map[string]keyChange {
	all := map[string]keyChange{}
	add := func(prefix, says string, given, values keys) {
		for key, value := range values {
			all[prefix+key] = keyChange{value: value, given: given, says: says}
		}
	}
	add("", "", nil, keys{
		"asn": "65009", "router_id": `"11.9.9.9"`, "state_dir": `"elsewhere"`, "log.level": `"debug"`, "log.format": `"json"`,
		"api.http": quote(w.freePort(w.addr(253))), "api.hosts": `"gw.example"`,
	})
	add("rpki.", "", nil, keys{
		"caches": fmt.Sprintf("[%q, %q]", w.cache.Addr(), w.freePort(w.addr(251))), "local_address": quote(w.addr(7)), "file": `"vrps.json"`,
		"file_max_age": "0", "slurm": `"slurm.json"`, "startup_wait": "1", "without_data": `"hold"`,
	})
	secure := keys{"rpki.caches": fmt.Sprintf(`[%q, "tls://%s"]`, w.cache.Addr(), w.freePort(w.addr(252))), "rpki.tls.cert": `"one.pem"`, "rpki.tls.key": `"router.key"`}
	add("rpki.tls.", "", secure, keys{"ca": `"one.pem"`, "cert": `"other.pem"`, "key": `"copy.key"`, "server_name": `"cache.example"`})
	add("oa.", "", nil, keys{
		"key": `"other.key"`, "next_key": `"other.key"`, "type_code": "239", "validity": `"2h"`, "strict": "true", "on_invalid": `"withdraw"`,
		"min_change": "1", "rollover_wait": "1", "grace.period": "1", "grace.origins": "1", "grace.aopl": "true",
	})
	add("bgp.", "", nil, keys{
		"listen": list(w.bgp, w.freePort(w.addr(11))), "cluster_id": `"11.0.0.77"`, "grace_local_pref": "9", "tag_rov": "true", "prefixes": quote(own4),
	})
	add("bgp.", "added to bgp.originate", nil, keys{"originate": quote(own4)})
	add("bgp.", "observe turned on", nil, keys{"observe": "true"})
	add("bgp.", "paths verified again", nil, keys{"drop_aspa_invalid": "false"})
	w.addNeighborKeys(add)

	add("bmp.", "BMP station", nil, keys{
		"address": quote(w.freePort(w.addr(242))), "local_address": quote(w.addr(7)), "ribs": `"in-pre"`, "stats_interval": "5",
	})
	add("sispi.", "", nil, keys{
		"tals": `"other.tal"`, "repo": strconv.Quote(w.dir), "refresh": "99", "allow_private": "true", "ca": `"one.pem"`, "oid": `"1.2.3.4"`,
		"expect_own": "false", "expiry_warning": "1", "peers.admit_unknown": "true", "peers.allow": "1", "peers.deny": "1",
		"peers.limit": "1", "peers.file": `"peers.json"`, "peers.interval": "5",
	})
	add("scion.", "", nil, keys{
		"config_dir": strconv.Quote(w.node.Control[1].Dir), "id": strconv.Quote(w.node.Control[1].ID), "hop_lifetime": `"1h"`,
		"intra_isd_interval": "7", "core_interval": "7", "registration_interval": "7",
		"renewal.enabled": "false", "renewal.ca": quote(coreAS), "ca.enabled": "true", "ca.lifetime": `"1h"`,
	})
	for _, usage := range []string{"propagation", "up", "down", "core"} {
		add("scion.policy."+usage+".", "", nil, keys{"best": "3", "max_hops": "3", "allow": `"1-0"`, "deny": `"2-0"`, "deny_isd_loops": "true"})
	}
	add("bridge.", "[bridge] changed", keys{"bridge.tunnel.socket": `"packets.sock"`}, keys{"observe": "false", "tunnel.id": `"sig1"`})
	add("bridge.", "[bridge] changed", nil, keys{
		"allow": `"1-0"`, "deny": `"2-0"`, "tunnel.socket": `"packets.sock"`, "tunnel.device": `"other0"`,
		"remote.allow": `"1-0"`, "remote.deny": `"2-0"`, "remote.prefer": `"hops"`, "remote.encryption": `"off"`,
		"bindings": `"own.binding"`, "advertise": quote(own4), "next_hop": quote(sigHop4), "local_pref": "7", "interval": "1",
		"remote.isd_as": `"1-ff00:0:112"`, "remote.description": `"x"`, "remote.priority": "1", "remote.prefix_limit": "1",
		"remote.bindings": `"missing.binding"`, "remote.rpki_only": "true",
		"exception.isd_as": quote(leafAS), "exception.asn": "2", "exception.prefixes": quote(far2),
	})
	return all
}

func (w keyWalk) addNeighborKeys(add func(prefix, says string, given, values keys)) {
	const prefix, reset = "bgp.neighbor.", "changed, and its session reset"
	kept := fmt.Sprintf("neighbour %s changed\n", w.addr(down.host))
	add("bgp.", kept, nil, keys{"allow_as_set": "true"})
	add(prefix, nothing, nil, keys{"description": `"renamed"`})
	add(prefix, "added", nil, keys{"address": quote(w.addr(33))})
	add(prefix, "paths verified again", nil, keys{"role": `"customer"`})
	add(prefix, "observe turned on for", nil, keys{"observe": "true"})
	add(prefix, kept, nil, keys{
		"allow_as_set": "true", "attest": "true", "blackhole": "true", "communities": `"1:1"`, "connect_retry": "9", "enforce_first_as": "false",
		"export": `"own"`, "import": `"all"`, "local_pref": "7", "med": "7", "prefix_limit": "7", "prepend": "1",
		"local_address": quote(w.addr(7)), "bfd": "true",
	})
	add(prefix, reset, nil, keys{
		"asn": "65033", "port": "1790", "passive": "false", "hold_time": "30", "families": `"ipv4"`, "multihop": "true", "ttl_security": "true",
		"password": `"secret"`, "password_file": `"md5"`, "next_hop": list(sigHop4, sigHop6), "next_hop_self": "true", "bridge": "true",
		"graceful_restart": "true", "add_path": "true",
	})
	add(prefix, reset, keys{prefix + "graceful_restart": "true"}, keys{"restart_time": "9"})
	add(prefix, reset, keys{prefix + "asn": fmt.Sprint(ourAS)}, keys{"hops": "3", "add_path_send": "true", "route_reflector_client": "true"})
	timers := keys{"bfd_interval": `"1s"`, "bfd_multiplier": "5", "bfd_multihop": "true"}
	add(prefix, kept, keys{prefix + "bfd": "true"}, timers)

	inLine := keys{prefix + "router.address": quote(w.addr(100)), prefix + "router.via": quote(w.addr(103))}
	add(prefix+"router.", reset, inLine, keys{"address": quote(w.addr(101)), "via": quote(w.addr(113)), "password": `"secret"`, "password_file": `"md5"`})
	add(prefix+"router.", kept, inLine, keys{"bfd": "true"})
	inLine = maps.Clone(inLine)
	maps.Copy(inLine, keys{prefix + "router.bfd": "true", prefix + "router.bfd_multihop": "false"})
	add(prefix+"router.", kept, inLine, timers)
}
