package mrt

import (
	"errors"
	"fmt"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

const (
	stateChange    = 0
	tableEntry     = 2
	stateChangeAS4 = 5
)

// messageForms describes the subtypes that hold a message (RFC 6396, section 4.4, and RFC 8050).
var messageForms = map[uint16]struct{ as4, local, addPath bool }{
	1:  {},
	4:  {as4: true},
	6:  {local: true},
	7:  {as4: true, local: true},
	8:  {addPath: true},
	9:  {as4: true, addPath: true},
	10: {local: true, addPath: true},
	11: {as4: true, local: true, addPath: true},
}

func (r *Reader) parseBGP4MP(subtype uint16, c *cursor) error {
	form, ok := messageForms[subtype]
	switch {
	case subtype == stateChange, subtype == stateChangeAS4:
		return nil
	case subtype == tableEntry:
		return r.parseEntry(c)
	case !ok:
		return errSkipped
	}
	var sender, receiver Peer
	sender.ASN = c.asn(!form.as4)
	receiver.ASN = c.asn(!form.as4)
	c.take(2) // Interface Index
	afi := c.uint16()
	family, ok := familyOf(afi)
	sender.Addr = c.addr(family)
	receiver.Addr = c.addr(family)
	if form.local {
		sender, receiver = receiver, sender
	}
	c.take(16) // Marker
	length, kind := int(c.uint16()), wire.Type(c.uint8())
	switch {
	case c.short:
		return errShort
	case !ok:
		return fmt.Errorf("the peer's address has the unknown family %d", afi)
	case length != wire.HeaderLen+len(c.rest):
		return fmt.Errorf("a message of %d bytes claims to have %d", wire.HeaderLen+len(c.rest), length)
	case kind == wire.TypeOpen:
		r.forget(sender.Addr, receiver.Addr)
		return nil
	case kind != wire.TypeUpdate:
		return nil
	}
	return r.parseUpdate(session{sender.Addr, receiver.Addr, form.addPath}, sender, c.rest, !form.as4)
}

// readUpdate refuses what the gate would: a fault for which RFC 7606 withdraws the routes.
func (r *Reader) readUpdate(sender Peer, body []byte, options wire.Options) error {
	r.routes = r.routes[:0]
	u := &r.update
	if err := u.Parse(body, options); err != nil {
		return err
	}
	if u.Fault != "" {
		return errors.New(u.Fault)
	}
	r.addSections(u.Withdrawn, Route{Time: r.time, Peer: sender, Withdrawn: true})
	path, _ := u.Attrs.Path(options.TwoOctetAS) // Parse has checked it, if anything is announced
	r.addSections(u.Announced, Route{Time: r.time, Peer: sender}.withPath(path))
	if len(r.routes) == 0 && len(u.OtherFamilies) > 0 {
		return errSkipped
	}
	return nil
}

func (r *Reader) addSections(sections [2]wire.Section, route Route) {
	for _, s := range sections {
		for nlri := range s.All() {
			route.Prefix = nlri.Prefix
			route.PathID = nlri.PathID
			r.routes = append(r.routes, route)
		}
	}
}
