package bridge

import (
	"crypto/sha256"
	"net/netip"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// wantInEveryTable fails on any later table in which the prefix is not ours.
func (r *rig) wantInEveryTable(prefix string) {
	r.locked(func() {
		r.onTable = func(table *tunnel.Table) {
			if !table.Get(netip.MustParsePrefix(prefix)).Ours {
				r.t.Errorf("a table lacks %s", prefix)
			}
		}
	})
}

func TestARestartGoesByWhatIsStored(t *testing.T) {
	play(t, func(r *rig) {
		const late, lost, revoked = "198.18.1.0/24", "198.18.2.0/24", "198.18.3.0/24"
		vrps := []rpki.VRP{vrp(alphaNet, 24, alphaASN), vrp(betaNet, 24, betaASN), vrp(late, 24, homeASN), vrp(lost, 24, homeASN)}
		r.setRPKI(append(vrps, vrp(revoked, 24, homeASN))...)
		r.advertise(late, lost, revoked)
		p := netip.MustParsePrefix(alphaNet)
		o := offerOf(r.world.Bind(r.world.Statement(alpha, alphaASN)))
		o.attestations = map[netip.Prefix]string{p: r.world.Attest(p, alphaASN, time.Now())}
		r.locked(func() { r.fars[alpha].offer = o.marshal() })
		r.claims(alpha, alphaNet)
		r.bound(beta, betaASN, betaNet)
		must(r.Drain(beta, true))

		// Neither BGP nor alpha's control service nor its prefix list is back, and RPKI data takes a moment.
		r.stop()
		r.inBGP, r.fars[alpha].stock, r.fars[alpha].silent, r.starting, r.table = nil, true, true, true, nil
		r.takeEvents()
		r.wantInEveryTable(late)
		r.crash()
		if r.wait(time.Second); r.Offer() != nil {
			t.Error("it serves before it has started")
		}
		r.locked(func() { r.starting = false })
		r.setRPKI(vrps...)
		r.wait(passPause)
		r.wantHolding(alphaNet, "alpha")
		r.wantHolding(lost, "ours")
		r.want(home, revoked, StateWithheld, reasonNotFound)
		r.want(beta, betaNet, StateStandby, reasonDrained)
		r.wantService(beta, tunnel.Drained)
		r.wantEvents("announce " + alphaNet)
		r.wait(moment)
		if r.route(alphaNet).Verdict != oa.Strong || len(must(parseOffer(r.Offer())).attestations) != 2 {
			t.Error("an attestation was lost")
		}

		r.locked(func() {
			r.fars[alpha].silent, r.inBGP = false, map[netip.Prefix]string{netip.MustParsePrefix(late): ""}
		})
		r.wait(2 * tickInterval)
		r.wantEvents("End-of-RIB")
		r.wait(staleTime)
		r.want(home, lost, StateGone, reasonWithdrawn)
		r.locked(func() { r.onTable = nil })
	})
}

func TestAfterARestartAPrefixThatBGPHasGivenAgainFollowsBGP(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		r.restart()
		r.change(func() { r.inBGP = nil })
		r.wantHolding(homeNet, "")
	})
}

func TestEndOfRIBWaitsForARemoteButNotForEver(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		r.locked(func() { r.fars[alpha].down = tunnel.ReasonNoPath })
		r.restart()
		r.takeEvents()
		r.change(func() { r.fars[alpha].down = nil })
		r.wantEvents("announce "+alphaNet, "End-of-RIB")

		r.locked(func() { r.fars[alpha].down = tunnel.ReasonNoPath })
		r.crash()
		r.takeEvents()
		r.wait(recoveryTime - tickInterval)
		r.wantEvents()
		r.wait(2 * tickInterval)
		r.wantEvents("End-of-RIB")
	})
}

func TestARestartWaitsForTheRepositoriesBehindAChecklist(t *testing.T) {
	play(t, func(r *rig) {
		lab := must(rpkilab.New(rpkilab.Config{Dir: r.t.TempDir(), Now: time.Now()}))
		bind := func(ia addr.IA, asn rpki.ASN) *binding.Binding {
			statement := must(r.world.Statement(ia, asn).Marshal())
			content := object.Checklist{Resources: object.NewResources([]rpki.ASN{asn}, nil), Files: []object.File{{Hash: sha256.Sum256(statement)}}}
			return must(binding.WithChecklist(statement, must(object.ParseSigned(must(lab.CA.IssueChecklist(content, lab.Validity))))))
		}
		ours, theirs := bind(home, homeASN), r.world.Prove(bind(alpha, alphaASN))
		result := must((&repo.Validator{Source: repo.Dir(lab.RepoDir), TALs: []*object.TAL{lab.TAL}}).Run(r.t.Context(), time.Now()))
		r.locked(func() { r.repositories = result })
		r.both()
		r.offers(alpha, theirs)
		r.reconfigure(func(c *Config) { c.Bindings = []string{r.file(ours.Raw)} })
		r.stop()
		r.repositories, r.validating, r.fars[alpha].stock = nil, true, true
		r.wantInEveryTable(homeNet)

		r.crash()
		r.wait(repositoriesWait / 4)
		r.change(func() { r.repositories = new(repo.Result) }) // an interim result, which lacks the checklist's CA
		r.wait(repositoriesWait / 4)
		r.change(func() { r.repositories, r.validating = result, false })
		r.want(alpha, alphaNet, StateAnnounced, "")

		// The stored chain is enough, and so is another binding for the same prefixes.
		r.locked(func() { r.validating = true })
		r.crash()
		r.wait(moment)
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.stop()
		r.repositories = nil
		r.config.Bindings = append(r.config.Bindings, r.file(r.world.Half(r.world.Statement(home, homeASN)).Raw))
		r.crash()
		r.wait(moment)
		r.wantHolding(homeNet, "ours")
	})
}
