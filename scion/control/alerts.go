package control

import (
	"fmt"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// TRCStatus is about the TRC at whose end an ISD will have none, as far as we know.
type TRCStatus struct {
	ID      string    `json:"id"`
	ISD     addr.ISD  `json:"isd"`
	Expires time.Time `json:"expires"`
}

// Conflict is about two different TRCs with one ID.
type Conflict struct {
	ID string `json:"id"`
	// The SHA-256 of the payloads, as "trc inspect" shows them. The one that is held stays in force.
	Held  string `json:"held_sha256"`
	Rival string `json:"rival_sha256"`
	// Authentic says that the ISD's voters signed both, or that the operator supplied both.
	Authentic bool `json:"authentic"`
}

func trcStatus(trc *pki.TRC) TRCStatus {
	return TRCStatus{trc.ID.String(), trc.ID.ISD, trc.Validity.NotAfter}
}

func (t TRCStatus) endsSoon(at time.Time) bool { return t.Expires.Sub(at) < trcNotice }

func (t TRCStatus) describeEnd(at time.Time) string {
	verb := "ends"
	if at.After(t.Expires) {
		verb = "ended"
	}
	return fmt.Sprintf("the TRC %s %s at %s", t.ID, verb, stamp(t.Expires))
}

// trcsInUse is about our own ISD, those of our core neighbours, and those of which we hold a current
// chain. The TRC of any other may be out of date to no harm: its updates are fetched at its next use.
func trcsInUse(store *trust.Store, t *topology.Topology, at time.Time) (list []TRCStatus) {
	beaconing := map[addr.ISD]bool{t.IA.ISD(): true}
	for _, link := range t.Links(topology.Core) {
		beaconing[link.Neighbor.ISD()] = true
	}
	for _, isd := range store.ISDs() {
		if last := store.History(isd).Last(at); last != nil && (beaconing[isd] || store.HasCurrentChain(isd, at)) {
			list = append(list, trcStatus(last))
		}
	}
	return list
}

func conflicts(store *trust.Store) (list []Conflict) {
	for _, c := range store.Conflicts() {
		list = append(list, Conflict{c.Held.ID.String(), fmt.Sprintf("%x", c.Held.Digest()), fmt.Sprintf("%x", c.Rival.Digest()), c.Authentic})
	}
	return list
}

// Alert is something that needs an operator.
type Alert struct {
	Kind AlertKind
	// ISD is set for an alert about the end of a TRC.
	ISD  addr.ISD
	Text string
}

// AlertKind says what an alert is about.
type AlertKind int

// The kinds.
const (
	AlertCertificate  AlertKind = iota // the AS certificate is gone, or cannot be renewed
	AlertCA                            // so is the CA certificate
	AlertTRC                           // the TRC of our ISD ends soon
	AlertRemoteTRC                     // that of another does
	AlertTRCConflict                   // two TRCs have one ID
	AlertRootRetiring                  // a TRC will end our chain without a grace period
)

// alerts names all in a status that needs an operator.
func (s *Service) alerts(status Status, at time.Time) (alerts []Alert) {
	add := func(kind AlertKind, text string) { alerts = append(alerts, Alert{Kind: kind, Text: text}) }
	switch c := status.Certificate; {
	case c.Until.IsZero():
		add(AlertCertificate, "no beacon can be signed: "+c.Problem)
	case c.Problem != "":
		add(AlertCertificate, fmt.Sprintf("the AS certificate ends at %s, and our paths with it, and its renewal fails: %s", stamp(c.Until), c.Problem))
	case c.Overdue && s.config.Renewal.Disabled:
		add(AlertCertificate, fmt.Sprintf("the AS certificate ends at %s, and our paths with it, and renewal is turned off", stamp(c.Until)))
	}
	if status.CA != nil && status.CA.Overdue {
		add(AlertCA, caAlert(*status.CA))
	}
	for _, trc := range status.TRCs {
		if !trc.endsSoon(at) {
			continue
		}
		kind := AlertRemoteTRC
		if trc.ISD == status.IA.ISD() {
			kind = AlertTRC
		}
		text := fmt.Sprintf("%s with no update to follow it, and no certificate of ISD %d verifies after that", trc.describeEnd(at), trc.ISD)
		alerts = append(alerts, Alert{kind, trc.ISD, text})
	}
	for _, c := range status.Conflicts {
		add(AlertTRCConflict, conflictAlert(c))
	}
	if signer, err := s.Signer(at); err == nil {
		for _, text := range abruptRetirement(s.history(), signer, at) {
			add(AlertRootRetiring, text)
		}
	}
	return alerts
}

func caAlert(c CertificateStatus) string {
	if c.Until.IsZero() {
		return "the CA has no CA certificate to issue with: " + c.Problem
	}
	return fmt.Sprintf("the CA certificate ends at %s, which will cut short the certificates that it issues, and it cannot be renewed here: %s", stamp(c.Until), c.Problem)
}

func conflictAlert(c Conflict) string {
	rival := "a second valid TRC"
	if !c.Authentic {
		rival = "a second TRC, which anyone could have made,"
	}
	return fmt.Sprintf("%s: %s has the ID %s; the one with payload SHA-256 %.16s stays in force, and %.16s is refused",
		pki.ReasonTRCConflict, rival, c.ID, c.Held, c.Rival)
}

// abruptRetirement warns of a TRC, yet to begin, that ends our chain without a grace period. Renewal
// cannot help: the new root is not trusted before that moment, and our request is not after it.
func abruptRetirement(h pki.History, signer *pki.Signer, at time.Time) []string {
	until := signer.Anchor.Until
	trcs := h.TRCs()
	i := slices.IndexFunc(trcs, func(trc *pki.TRC) bool {
		begins := trc.Validity.NotBefore
		return begins.After(at) && begins.Sub(until).Abs() < time.Second
	})
	if i < 0 || !until.Before(signer.Chain.AS.Validity.NotAfter) {
		return nil
	}
	return []string{fmt.Sprintf("%s retires the root of our AS certificate at %s, without a grace period; from then on only a chain under a new root can sign",
		trcs[i].ID, stamp(trcs[i].Validity.NotBefore))}
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
