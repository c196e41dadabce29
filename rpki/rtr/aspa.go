package rtr

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/isthmus-gw/isthmus/rpki"
)

// aspaLayout tells apart the two ASPA PDUs that both go by version 2.
type aspaLayout uint8

const (
	layoutUnknown aspaLayout = iota
	layoutOld                // 02 0b 0000 length | flags afi count | customer | providers
	layoutCurrent            // 02 0b flags 00 length | customer | providers
)

// detectLayout needs a session's first ASPA PDU, which is an announcement. A later one
// may be a withdrawal that lists providers, and that can fit both layouts.
func detectLayout(p pdu) aspaLayout {
	if p[2]&flagAnnounce == 0 && fitsOldLayout(p) {
		return layoutOld
	}
	return layoutCurrent
}

func fitsOldLayout(p pdu) bool { return len(p) == 16+4*int(binary.BigEndian.Uint16(p[10:])) }

// aspaID names a record. The old layout has one for each address family.
type aspaID struct {
	customer rpki.ASN
	ipv6     bool
}

// decodeASPA returns no providers for a withdrawal, whatever it lists.
func decodeASPA(p pdu, layout aspaLayout) (id aspaID, providers []rpki.ASN, announce bool, err error) {
	if len(p)%4 != 0 || layout == layoutOld && !fitsOldLayout(p) {
		return id, nil, false, refuse(ReasonMalformedPDU, p, fmt.Sprintf("ASPA of %d bytes does not fit its providers", len(p)))
	}
	flags, offset := p[2], 8
	if layout == layoutOld {
		flags = p[8]
		offset = 12
		id.ipv6 = p[9]&1 != 0
	}
	id.customer = rpki.ASN(p.uint32At(offset))
	if flags&flagAnnounce == 0 {
		return id, nil, false, nil
	}
	for offset += 4; offset < len(p); offset += 4 {
		providers = append(providers, rpki.ASN(p.uint32At(offset)))
	}
	if layout == layoutOld && providers == nil { // its way to say that a family has no provider
		providers = []rpki.ASN{0}
	}
	return id, providers, true, nil
}

// aspaSet is what a session has been told about ASPAs. The table unites the families, so it could
// not tell what remains when one is withdrawn.
type aspaSet struct {
	layout  aspaLayout
	records map[aspaID]aspaRecord
}

// aspaRecord unites the ASPAs that one answer has announced under an ID.
type aspaRecord struct {
	providers     []rpki.ASN
	announcements int
}

// aspaChanges stages one answer's ASPAs.
type aspaChanges map[aspaID]aspaChange

type aspaChange struct {
	aspaRecord
	withdrawn bool
}

func (s *aspaSet) stage(changes aspaChanges, p pdu, faults *rpki.Faults) error {
	if s.layout == layoutUnknown {
		s.layout = detectLayout(p)
	}
	id, providers, announce, err := decodeASPA(p, s.layout)
	if err != nil {
		return err
	}
	describe := func() string { return "ASPA of " + id.customer.String() }
	change := changes[id]
	_, known := s.records[id]
	switch {
	case announce:
		if err := (rpki.ASPA{Customer: id.customer, Providers: providers}).Check(); err != nil {
			faults.Add(rpki.FaultASPAProviders, err.Error)
		}
		if change.announcements > 0 {
			faults.Add(rpki.FaultDuplicate, describe)
		}
		change.providers = append(change.providers, providers...)
		change.announcements++
	case known && !change.withdrawn:
		// It means the record from before this answer, even if that has been replaced already.
		change.withdrawn = true
	case change.announcements > 0 && s.records[id].announcements <= 1:
		change = aspaChange{withdrawn: true}
	case change.withdrawn:
		faults.Add(rpki.FaultDuplicate, describe)
	default:
		faults.Add(rpki.FaultUnknownWithdrawal, describe)
	}
	changes[id] = change
	return nil
}

// commit applies the changes, and puts into u the providers that each changed customer has now.
// It reports whether the meaning of some change is in doubt.
func (s *aspaSet) commit(changes aspaChanges, u *rpki.Update) (ambiguous bool) {
	if s.records == nil {
		s.records = map[aspaID]aspaRecord{}
	}
	for id, change := range changes {
		before := s.records[id]
		// StayRTR 0.5.1 may hold several ASPAs of a customer, and announces and withdraws each on its own.
		// Until the full set tells which remain, too many providers are safer than too few.
		if s.layout == layoutOld && (before.announcements > 1 || before.announcements == 1 && !change.withdrawn) {
			change.providers = append(change.providers, before.providers...)
			change.announcements++
			ambiguous = true
		}
		if change.announcements > 0 {
			s.records[id] = change.aspaRecord
		} else {
			delete(s.records, id)
		}
	}
	for id := range changes {
		ipv4, ipv6 := s.records[aspaID{id.customer, false}], s.records[aspaID{id.customer, true}]
		u.SetProviders(id.customer, slices.Concat(ipv4.providers, ipv6.providers))
	}
	return ambiguous
}
