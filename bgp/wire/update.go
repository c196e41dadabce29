package wire

import "cmp"

// Options are what the two OPENs settled for one direction of a session.
type Options struct {
	TwoOctetAS      bool
	AddPath         [Families]bool
	ExtendedMessage bool
	// External is set when the sender is in another AS.
	External bool
	// Lenient, unless 0, is an attribute that the caller checks itself, so that no fault in it costs a route.
	Lenient Code

	// takesExtended is set if the receiver offered extended messages. By RFC 8654 that alone lets the
	// sender use them, but some receivers want the offer returned, so we make none on that ground.
	takesExtended bool
}

func (o Options) maxLen() int {
	if o.ExtendedMessage {
		return MaxExtendedLen
	}
	return MaxLen
}

// Update is a parsed UPDATE. It points into the message, and Parse reuses its memory.
type Update struct {
	// Withdrawn and Announced each hold the RFC 4271 field, then the RFC 4760 attribute.
	Withdrawn, Announced [2]Section
	// Attrs are the attributes that describe the routes: all but next hops, NLRI and the discarded.
	Attrs Attrs
	// OtherFamilies holds the MP_REACH_NLRI and MP_UNREACH_NLRI of other families.
	OtherFamilies Attrs
	// OtherAttrs are the attributes that go on with those. They are Attrs, unless the caller replaces them.
	OtherAttrs Attrs
	// Fault, if not empty, says why the announced routes must be treated as withdrawn.
	Fault string
	// Discarded is set if Attrs lacks an attribute that must not be passed on.
	Discarded bool
	// StrayFlags is set if an attribute had flags that must not be passed on. Attrs and OtherFamilies lack them.
	StrayFlags bool

	endOfRIB bool
}

// EndOfRIB reports whether the UPDATE is an End-of-RIB marker, and of which family.
func (u *Update) EndOfRIB() (Family, bool) { return u.Withdrawn[1].Family, u.endOfRIB }

// HasRoutes reports whether the UPDATE announces or withdraws any IPv4 or IPv6 unicast route.
func (u *Update) HasRoutes() bool {
	return !u.Withdrawn[0].Empty() || !u.Withdrawn[1].Empty() || !u.Announced[0].Empty() || !u.Announced[1].Empty()
}

// Parse reads the body of an UPDATE as RFC 7606 says. An error is a *Notification: only a fault that
// hides which routes are meant resets the session.
func (u *Update) Parse(body []byte, o Options) error {
	*u = Update{Attrs: u.Attrs[:0], OtherFamilies: u.OtherFamilies[:0]}
	withdrawn, rest, ok := cutField(body)
	attrs, announced, ok2 := cutField(rest)
	if !ok || !ok2 {
		return notify(errUpdate, 1, "UPDATE shorter than its length fields")
	}
	u.Withdrawn[0] = Section{addPath: o.AddPath[IPv4], data: withdrawn}
	u.Announced[0] = Section{addPath: o.AddPath[IPv4], data: announced}
	if !u.Withdrawn[0].wellFormed() || !u.Announced[0].wellFormed() {
		return notify(errUpdate, 10, "malformed prefix")
	}
	if err := u.parseAttrs(attrs, o); err != nil {
		return err
	}
	if !u.announces() {
		if u.Fault != "" { // section 5.2: the routes may lie in what could not be read
			return notify(errUpdate, 1, u.Fault)
		}
		only, rest := Attrs(attrs).cut()
		u.endOfRIB = len(withdrawn) == 0 && len(rest) == 0 && len(u.OtherFamilies) == 0 &&
			(only == nil || only.Code() == mpUnreach && u.Withdrawn[1].Empty())
		return nil
	}
	u.checkComplete(o)
	u.OtherAttrs = u.Attrs
	return nil
}

// AttrsOf returns the attributes in the body of an UPDATE, unchecked. It is much quicker than Parse.
func AttrsOf(body []byte) Attrs {
	_, rest, _ := cutField(body)
	attrs, _, _ := cutField(rest)
	return attrs
}

func cutField(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 2 || 2+int(be.Uint16(b)) > len(b) {
		return nil, nil, false
	}
	end := 2 + int(be.Uint16(b))
	return b[2:end], b[end:], true
}

func (u *Update) announces() bool {
	return !u.Announced[0].Empty() || !u.Announced[1].Empty() || u.OtherFamilies.Find(MPReach) != nil
}

func (u *Update) parseAttrs(rest Attrs, o Options) error {
	var seen [256]bool
	for len(rest) > 0 {
		var a Attr
		if a, rest = rest.cut(); a == nil {
			if len(rest) > 1 && carriesNLRI(Code(rest[1])) {
				return badMultiprotocol()
			}
			u.Fault = cmp.Or(u.Fault, "attribute runs past the attribute list")
			return nil
		}
		u.StrayFlags = u.StrayFlags || a.strayFlags() != 0
		repeated := seen[a.Code()]
		seen[a.Code()] = true
		switch {
		case carriesNLRI(a.Code()):
			if repeated {
				return notify(errUpdate, 1, "repeated multiprotocol attribute")
			}
			if !u.parseMultiprotocol(a, o) {
				return badMultiprotocol()
			}
		case repeated:
			u.Discarded = true
		default:
			u.take(a, o)
		}
	}
	return nil
}

func (u *Update) take(a Attr, o Options) {
	keep, fault := o.check(a)
	switch {
	case a.Code() == nextHop && u.Announced[0].Empty(): // RFC 4760 section 3: ignored
		u.Discarded = u.Discarded || !keep
	case !keep:
		u.Discarded = true
		u.Fault = cmp.Or(u.Fault, fault)
	case a.Code() == nextHop:
		u.Announced[0].NextHop = a.Value()
	default:
		u.Attrs = a.appendTo(u.Attrs)
	}
}

func carriesNLRI(c Code) bool { return c == MPReach || c == mpUnreach }

func badMultiprotocol() error { return notify(errUpdate, 9, "malformed multiprotocol attribute") }

func (u *Update) parseMultiprotocol(a Attr, o Options) bool {
	v := a.Value()
	if a.category() != Optional || len(v) < 3 {
		return false
	}
	family, known := familyFor(be.Uint16(v), v[2])
	if !known {
		u.OtherFamilies = a.appendTo(u.OtherFamilies)
		return true
	}
	s := Section{Family: family, addPath: o.AddPath[family], data: v[3:]}
	if a.Code() == mpUnreach {
		u.Withdrawn[1] = s
		return s.wellFormed()
	}
	if len(v) < 5 || 5+int(v[3]) > len(v) {
		return false
	}
	n := int(v[3])
	s.NextHop = v[4 : 4+n]
	s.data = v[5+n:]
	u.Announced[1] = s
	return (n == 16 || n == 32 || n == family.addrLen()) && s.wellFormed()
}

func (u *Update) checkComplete(o Options) {
	switch {
	case u.Fault != "":
	case u.Attrs.Find(Origin) == nil:
		u.Fault = "missing ORIGIN"
	case u.Attrs.Find(ASPath) == nil:
		u.Fault = "missing AS_PATH"
	case !u.Announced[0].Empty() && u.Announced[0].NextHop == nil:
		u.Fault = "missing NEXT_HOP"
	case o.TwoOctetAS && u.Attrs.Find(as4Path) != nil:
		// Drop an AS4_PATH that must be ignored, so that no later reader finds another origin than we do.
		if _, ok := u.Attrs.usableAS4Path(widen(u.Attrs.Find(ASPath).Value())); !ok {
			u.Attrs = u.Attrs.AppendWith(nil, 0, as4Path, nil)
			u.Discarded = true
		}
	}
}
