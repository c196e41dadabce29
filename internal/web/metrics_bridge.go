package web

import (
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func (m metrics) bridge(s *bridge.Status) {
	m.flag("bridge_observe", "Whether the bridge only observes.", s.Observe)
	for state, n := range s.Claims {
		m.with("state", string(state)).gauge("bridge_claims", "Claims to prefixes, the remotes' and ours.", n)
	}
	for reason, n := range s.Refused {
		m.with("reason", string(reason)).gauge("bridge_claims_refused", "Claims of remotes that are refused.", n)
	}
	for _, r := range s.Remotes {
		m := m.with("isd_as", r.IA.String())
		m.flag("bridge_remote_up", "Whether the remote is in use.", r.Reason == "")
		m.flag("bridge_remote_drained", "Whether the remote has been taken out of service.", r.Drained)
		m.gauge("bridge_remote_routes", "The remote's prefixes that are in BGP.", r.Claims[bridge.StateAnnounced])
	}
	m.bindings(s.Bindings)

	m.byLabel("bridge_drift", "Differences between what the bridge has decided and what the speaker and the SIG do.", "kind", api.DriftByKind(s.Drift))
	m.counter("bridge_repairs_total", "Routes and policies that were found wrong and put right.", s.Drift.Repairs)
	if s.SIG != nil {
		m.flag("bridge_sig_up", "Whether the local SIG answers.", s.SIG.Up)
		m.flag("bridge_sig_policy_failed", "Whether the last write or reload of the SIG's policy failed.", s.SIG.PolicyError != "")
		m.counter("bridge_sig_reloads_total", "Reloads of the SIG that took effect.", s.SIG.Reloads)
		m.counter("bridge_sig_failures_total", "Writes and reloads of the SIG's policy that failed.", s.SIG.Failures)
	}
}

// bindings gives one end for each ISD-AS and ASN: the latest, as a successor may already be in place.
func (m metrics) bindings(all []bridge.Binding) {
	type pair struct{ ia, asn string }
	ends, standings := map[pair]time.Time{}, map[string]int{"valid": 0}
	for _, b := range all {
		switch p := (pair{b.IA.String(), b.ASN.String()}); {
		case b.Source == bridge.SourceException:
			standings["exception"]++
		case !b.Valid:
			standings[string(b.Reason)]++
		default:
			if standings["valid"]++; b.Ends.After(ends[p]) {
				ends[p] = b.Ends
			}
		}
	}
	m.byLabel("bridge_bindings", "Bindings that are valid, or refused for a reason, and local exceptions.", "standing", standings)
	for p, end := range ends {
		m.with("isd_as", p.ia).with("asn", p.asn).time("bridge_binding_expiry_timestamp_seconds", "When a valid binding ends, by its statement or its checklist.", end)
	}
}
