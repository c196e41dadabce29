package bridge

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

func hosts(n int, attestation string) map[netip.Prefix]string {
	all := map[netip.Prefix]string{}
	for i := range n {
		all[netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)] = attestation
	}
	return all
}

func TestAnOfferIsReadUpToItsLimits(t *testing.T) {
	for what, sized := range map[string]func(past int) offer{
		"bindings":     func(past int) offer { return offer{bindings: make([][]byte, maxBindings+past)} },
		"attestations": func(past int) offer { return offer{attestations: hosts(MaxPrefixes+past, "x")} },
		"bytes":        func(past int) offer { return offer{attestations: hosts(1, strings.Repeat("x", maxAttestation+past))} },
	} {
		_, within := parseOffer(sized(0).marshal())
		if _, past := parseOffer(sized(1).marshal()); within != nil || !errors.Is(past, binding.ReasonMalformed) {
			t.Errorf("%s at the limit: %v; past it: %v", what, within, past)
		}
	}
	if _, err := binding.Parse(make([]byte, binding.MaxSize+1)); !errors.Is(err, binding.ReasonMalformed) || !strings.Contains(err.Error(), "the limit") {
		t.Error(err)
	}
}

func TestPrefixesPastTheLimitAreNotAdvertised(t *testing.T) {
	testenv.FullSize(t)
	play(t, func(r *rig) {
		r.setRPKI(vrp("10.0.0.0/16", 32, homeASN))
		r.reconfigure(func(c *Config) { c.Bindings = []string{r.file(r.world.Half(r.world.Statement(home, homeASN)).Raw)} })
		r.change(func() { r.inBGP = hosts(MaxPrefixes+1, "x") })
		r.want(home, fmt.Sprintf("10.0.%d.%d/32", MaxPrefixes>>8, MaxPrefixes&0xff), StateWithheld, reasonPrefixLimit)
		if n := len(must(parseOffer(r.Offer())).attestations); n != MaxPrefixes {
			t.Errorf("%d prefixes are offered", n)
		}
	})
}

func TestROAsPastTheLimitAreOnlyCounted(t *testing.T) {
	play(t, func(r *rig) {
		var vrps []rpki.VRP
		for p := range hosts(maxListedROAs+1, "") {
			vrps = append(vrps, vrp(p.String(), 32, alphaASN))
		}
		r.setRPKI(vrps...)
		r.bound(alpha, alphaASN)
		if e := r.Map(Query{IA: alpha})[0]; len(e.ROAs) != maxListedROAs || e.TotalROAs != len(vrps) {
			t.Errorf("%d of %d are listed", len(e.ROAs), e.TotalROAs)
		}
	})
}

func sortedHosts(n int) []netip.Prefix {
	return slices.SortedFunc(maps.Keys(hosts(n, "")), netip.Prefix.Compare)
}

func TestOnlyTheLastClaimsThatHaveGoneAreRemembered(t *testing.T) {
	var h holder
	h.gone.Store(new([]goneClaim))
	list, now := sortedHosts(maxGone+1), time.Now()
	for _, p := range append(list, list[maxGone]) {
		h.remember([]goneClaim{{Prefix: p, At: now}})
	}
	if gone := *h.gone.Load(); len(gone) != maxGone || gone[0].Prefix != list[1] {
		t.Errorf("%d are remembered, from %s on", len(gone), gone[0].Prefix)
	}
}

func TestOnlySoManyAddressesOfANameAreRemembered(t *testing.T) {
	r := &rig{hosts: map[string][]netip.Addr{}}
	var known map[string][]netip.Addr
	for _, p := range sortedHosts(maxHostAddresses + 1) {
		r.hosts["cache"] = []netip.Addr{p.Addr()}
		known = resolve(t.Context(), network{r}, []string{"cache"}, known, nil)
	}
	if got := known["cache"]; len(got) != maxHostAddresses || got[0] != r.hosts["cache"][0] {
		t.Errorf("they are %v", got)
	}
}
