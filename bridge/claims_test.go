package bridge

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func TestEachRefusalHasItsOwnReason(t *testing.T) {
	type world = *bindtest.World
	with := func(edit func(*binding.Statement)) func(world) *binding.Binding {
		return func(w world) *binding.Binding {
			s := w.Statement(beta, alphaASN)
			edit(s)
			return w.Bind(s)
		}
	}
	good := with(func(*binding.Statement) {})
	for reason, c := range map[Reason]struct {
		claim   string
		binding func(world) *binding.Binding
	}{
		"no-binding":     {alphaNet, nil},
		"other-isd-as":   {alphaNet, func(w world) *binding.Binding { return w.Bind(w.Statement(alpha, alphaASN)) }},
		"other-base-trc": {alphaNet, with(func(s *binding.Statement) { s.BaseHash[0]++ })},
		"other-asn": {alphaNet, func(w world) *binding.Binding {
			return w.Prove(must(binding.WithRouterKey(good(w).RawStatement, w.Key(betaASN))))
		}},
		"attestation-as-proof": {alphaNet, func(w world) *binding.Binding {
			return w.Prove(w.WithSignature(w.Statement(beta, alphaASN), []byte(w.Attest(netip.MustParsePrefix(alphaNet), alphaASN, w.Now))))
		}},
		"no-scion-proof": {alphaNet, func(w world) *binding.Binding { return w.Half(w.Statement(beta, alphaASN)) }},
		"outside-limits": {alphaNet, with(func(s *binding.Statement) { s.Limits = bindtest.Prefixes("203.0.113.0/25", "203.0.113.128/25") })},
		"too-long":       {"203.0.113.0/26", good},
		"wrong-origin":   {betaNet, good},
		"not-found":      {"192.0.2.0/24", good},
		"default-route":  {"0.0.0.0/0", good},
	} {
		t.Run(string(reason), func(t *testing.T) {
			play(t, func(r *rig) {
				if reason == reasonDefaultRoute {
					r.setRPKI(vrp("0.0.0.0/0", 0, alphaASN))
				}
				r.config.Remotes[1].RPKIOnly = true // which is for files alone
				if r.restart(); c.binding != nil {
					r.offers(beta, c.binding(r.world))
				}
				r.claims(beta, c.claim)
				r.want(beta, c.claim, StateRefused, reason)
				r.wantHolding(c.claim, "")
				if r.Status().Refused[reason] != 1 {
					t.Errorf("the counts are %v", r.Status().Refused)
				}
				r.wantAlert(map[Reason]string{"other-base-trc": "other-base-trc"}[reason])
			})
		})
	}
}

func TestASupersededBindingStaysSo(t *testing.T) {
	play(t, func(r *rig) {
		first, second, forged := r.world.Statement(alpha, alphaASN), r.world.Statement(alpha, alphaASN, "203.0.113.0/25"), r.world.Statement(alpha, alphaASN)
		second.Serial, forged.Serial = 2, 99
		r.claims(alpha, alphaNet)
		r.offers(alpha, r.world.Bind(first), r.world.Prove(r.world.WithSignature(forged, []byte("x"))))
		r.want(alpha, alphaNet, StateAnnounced, "")

		r.offers(alpha, r.world.Bind(second))
		r.want(alpha, alphaNet, StateRefused, reasonOutsideLimits)
		r.offers(alpha, r.world.Bind(first))
		r.want(alpha, alphaNet, StateRefused, reasonSuperseded)

		r.reconfigure(func(c *Config) { c.Remotes = nil })
		r.config.Remotes = []Remote{{IA: alpha}}
		r.restart()
		r.offers(alpha, r.world.Bind(first))
		r.want(alpha, alphaNet, StateRefused, reasonSuperseded)
	})
}

func TestBindingsFromFilesAndExceptions(t *testing.T) {
	play(t, func(r *rig) {
		r.claims(alpha, alphaNet, "10.1.0.0/16", "172.16.0.0/12", betaNet)
		r.reconfigure(func(c *Config) {
			c.Remotes[0].Bindings = []string{r.file(r.world.Half(r.world.Statement(alpha, alphaASN)).PEM())}
		})
		r.want(alpha, alphaNet, StateRefused, binding.ReasonNoSCIONProof)
		r.wantAlert("no-scion-proof")
		r.reconfigure(func(c *Config) {
			c.Remotes[0].RPKIOnly = true
			c.Exceptions = []Exception{{alpha, 65001, bindtest.Prefixes("10.0.0.0/8", betaNet)}, {beta, 65002, bindtest.Prefixes("172.16.0.0/12")}}
		})
		if r.want(alpha, alphaNet, StateAnnounced, "").Exception || !r.want(alpha, "10.1.0.0/16", StateAnnounced, "").Exception {
			t.Error("an exception is not shown as one")
		}
		r.want(alpha, betaNet, StateRefused, reasonWrongOrigin)
		r.want(alpha, "172.16.0.0/12", StateRefused, reasonNotFound)
		r.wantAlert("")
		if origin := r.route("10.1.0.0/16").Origin; origin != 65001 {
			t.Errorf("the origin is %s", origin)
		}
		r.setTable(nil)
		r.want(alpha, "10.1.0.0/16", StateRefused, binding.ReasonNoRPKIData)
		r.wantAlert("fails closed")
	})
}

func TestBadInputCostsOnlyItsSender(t *testing.T) {
	many := bindtest.Prefixes(betaNet)
	for i := range DefaultPrefixLimit {
		many = append(many, netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.0/24", i/256, i%256)))
	}
	for want, spoil := range map[Reason]func(*far){
		binding.ReasonMalformed: func(f *far) { f.offer = offer{bindings: [][]byte{[]byte("\x1b[2J")}}.marshal() },
		reasonBadPrefixList:     func(f *far) { f.fault = tunnel.ReasonBadPrefixList },
		reasonPrefixLimit:       func(f *far) { f.claims = many },
		reasonBadGateways:       func(f *far) { f.fault = tunnel.ReasonBadGateways },
	} {
		t.Run(string(want), func(t *testing.T) {
			play(t, func(r *rig) {
				r.bound(alpha, alphaASN, alphaNet)
				r.claims(beta, betaNet)
				if want != binding.ReasonMalformed {
					r.bound(beta, betaASN, betaNet)
				}
				r.takeEvents()
				r.change(func() { spoil(r.fars[beta]) })
				if r.wantHolding(alphaNet, "alpha"); want == binding.ReasonMalformed {
					r.want(beta, betaNet, StateRefused, want)
					r.wantEvents()
				} else {
					r.wantAlert(string(want))
					r.wantEvents("withdraw " + betaNet)
				}
				r.change(func() { r.fars[beta].fault = nil })
				r.bound(beta, betaASN, betaNet)
				r.want(beta, betaNet, StateAnnounced, "")
				r.wantAlert("")
			})
		})
	}
}

func TestABrokenFileCostsOnlyItsRemote(t *testing.T) {
	play(t, func(r *rig) {
		r.config.Remotes[1].Bindings = []string{r.file([]byte("hello"))}
		if err := Load(r.config).RemoteFailures; err == nil || !strings.Contains(err.Error(), r.config.Remotes[1].Bindings[0]) {
			t.Errorf("loading it gives %v", err)
		}
		r.restart()
		r.claims(beta, betaNet)
		r.bound(alpha, alphaASN, alphaNet)
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.want(beta, betaNet, StateRefused, binding.ReasonMalformed)
		r.wantAlert("no binding")

		path, good := r.config.Remotes[1].Bindings[0], r.world.Bind(r.world.Statement(beta, betaASN)).PEM()
		for _, content := range [][]byte{good, good[:100]} {
			bindtest.Check(os.WriteFile(path, content, 0o600))
			r.reconfigure(func(*Config) {})
			r.want(beta, betaNet, StateAnnounced, "")
		}
		r.wantAlert("cut short")
		bindtest.Check(os.Remove(path))
		r.reconfigure(func(*Config) {})
		r.want(beta, betaNet, StateRefused, binding.ReasonMalformed)
	})
}

func TestARemoteCannotKeepTheDiskBusy(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		before := r.db.Stats().TxStats
		for i := range byte(12) {
			junk := bytes.Repeat([]byte{i}, 1<<20)
			r.change(func() {
				r.fars[beta].offer = offer{bindings: [][]byte{junk}}.marshal()
				r.fars[alpha].offer = offer{bindings: [][]byte{r.world.Bind(r.world.Statement(alpha, alphaASN)).Raw, junk}}.marshal()
			})
		}
		after := r.db.Stats().TxStats
		if written := after.GetPageAlloc() - before.GetPageAlloc(); written > 100<<10 {
			t.Errorf("%d bytes were written in two minutes", written)
		}
	})
}

func TestTheTrustMapAnswersInBothDirections(t *testing.T) {
	play(t, func(r *rig) {
		r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp("192.0.2.0/24", 24, alphaASN), vrp(betaNet, 24, betaASN))
		r.bound(alpha, alphaASN)
		r.offers(beta, r.world.Bind(r.world.Statement(beta, alphaASN, "203.0.113.128/25")), r.world.Bind(r.world.Statement(beta, betaASN)))
		for q, want := range map[Query][]string{
			{ASN: alphaASN}: {"1-64497 AS64497 1 ", "1-ff00:0:112 AS64497 2 "},
			{IA: beta}:      {"1-64497 AS64497 1 ", "1-64497 AS64498 1 "},
			{Prefix: netip.MustParsePrefix(alphaNet)}:           {"1-64497 AS64497 1 outside-limits", "1-ff00:0:112 AS64497 1 "},
			{Prefix: netip.MustParsePrefix("203.0.113.128/26")}: {"1-64497 AS64497 1 too-long", "1-ff00:0:112 AS64497 1 too-long"},
			{Prefix: netip.MustParsePrefix("10.0.0.0/8")}:       nil,
		} {
			var got []string
			for _, e := range r.Map(q) {
				got = append(got, fmt.Sprintf("%s %s %d %s", e.IA, e.ASN, len(e.ROAs), e.Refusal))
				if !slices.Equal(e.RouterKeys, []rpki.SKI{r.world.Key(e.ASN).SKI()}) || e.SCION[3].Name != "ISD1-B1-S1" ||
					e.First != "as-certificate" || !e.Expires.Equal(r.world.Now.Add(71*time.Hour)) {
					t.Errorf("behind the answer is %+v", e)
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("%+v: got %q, want %q", q, got, want)
			}
		}
	})
}

func TestDocsListEveryReason(t *testing.T) {
	manual := string(must(os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "bridge.md"))))
	reasons := slices.AppendSeq(allRefusals(), maps.Keys(unusedReasons))
	for _, drop := range tunnel.Drops() {
		reasons = append(reasons, Reason(drop))
	}
	for _, reason := range reasons {
		if !strings.Contains(manual, "`"+string(reason)+"`") {
			t.Errorf("%s is not in the manual", reason)
		}
	}
}

func FuzzOffer(f *testing.F) {
	f.Add(offer{[][]byte{{1, 2}}, map[netip.Prefix]string{netip.MustParsePrefix(alphaNet): "x", netip.MustParsePrefix("::/1"): ""}}.marshal())
	f.Fuzz(func(t *testing.T, der []byte) {
		if o, err := parseOffer(der); err == nil && !reflect.DeepEqual(must(parseOffer(o.marshal())), o) {
			t.Fatal("it reads back as another")
		}
	})
}
