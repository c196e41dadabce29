package export

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/rpki"
)

var errNoMaxLength = errors.New("no maximum length")

// damage counts the VRP records of a file, and those of them with a fault.
type damage struct {
	records, faulty int
	first           string
}

// FaultyVRPs counts the VRPs that have a fault, and describes the first.
func (x *Export) FaultyVRPs() rpki.Tally {
	return rpki.Tally{Records: x.damage.faulty, First: x.damage.first}
}

// vrpRecord is the text of one VRP.
type vrpRecord struct{ asn, prefix, maxLength, expires scalar }

// parse may return a usable VRP together with its fault. It does so for host bits, which a cache clears: to leave
// the VRP out would make routes Invalid that the same file, behind a cache, makes Valid.
func (r vrpRecord) parse() (v rpki.VRP, usable bool, fault error) {
	v, fault = parseVRP(r.asn, r.prefix, r.maxLength)
	if fault != nil {
		p, err := netip.ParsePrefix(string(r.prefix))
		if err != nil || p == p.Masked() {
			return v, false, fault
		}
		if v, err = parseVRP(r.asn, scalar(p.Masked().String()), r.maxLength); err != nil {
			return v, false, err
		}
	}
	if r.maxLength == "" { // every validator writes it, and to guess it short would make routes Invalid
		return v, false, errNoMaxLength
	}
	if fault == nil && r.expires.unixTime().IsZero() && r.expires.isSpreadsheetDamage() {
		fault = r.expires.isNot("a Unix time")
	}
	return v, true, fault
}

// noteFaultyVRP counts a record with a fault. It fails once no number of good ones could outweigh them.
func (x *Export) noteFaultyVRP(line func() int, fault error) error {
	if x.damage.faulty == 0 {
		x.damage.first = fmt.Sprintf("line %d: %v", line(), fault)
	}
	x.damage.faulty++
	x.Faults.Add(rpki.FaultBadRecord, func() string { return x.damage.first })
	if x.damage.faulty > maxEntries/recordsPerFault {
		return x.damage.check()
	}
	return nil
}

// check refuses a file whose faults are too many to be those of single records.
func (d damage) check() error {
	if 2*d.faulty <= d.records && d.faulty <= max(fewFaults, d.records/recordsPerFault) {
		return nil
	}
	return fmt.Errorf("the file is damaged: %d of %d VRPs are faulty; the first: %s", d.faulty, d.records, d.first)
}
