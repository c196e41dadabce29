package wire

const (
	emptyUpdateLen = HeaderLen + 4
	mpHeaderLen    = 4 + 3 // attribute header, AFI and SAFI
)

// Fits reports whether one message has room for route with this next hop and these attributes.
func (o Options) Fits(hop NextHop, attrs Attrs, route NLRI) bool {
	return announcementLen(hop, attrs)+route.size(o.AddPath[FamilyOf(route.Prefix.Addr())]) <= o.maxLen()
}

func announcementLen(hop NextHop, attrs Attrs) int {
	if len(hop) == 4 {
		return emptyUpdateLen + len(attrs) + 3 + len(hop)
	}
	return emptyUpdateLen + len(attrs) + mpHeaderLen + 2 + len(hop)
}

// AppendAnnouncement appends as many UPDATEs as routes need. They are of one family, and each Fits.
func (o Options) AppendAnnouncement(dst []byte, hop NextHop, attrs Attrs, routes []NLRI) []byte {
	for len(routes) > 0 {
		start, room := len(dst), o.maxLen()-announcementLen(hop, attrs)
		dst = append(beginMessage(dst, TypeUpdate), 0, 0, 0, 0)
		attrsAt := len(dst)
		if len(hop) == 4 {
			dst = endField(attrs.AppendWith(dst, Transitive, nextHop, hop), attrsAt)
			dst, routes = o.appendRoutes(dst, routes, room)
		} else {
			// RFC 7606 section 5.1: the routes come first, where no other attribute can hide them.
			dst = beginMultiprotocol(dst, MPReach, FamilyOf(routes[0].Prefix.Addr()))
			dst = append(append(append(dst, byte(len(hop))), hop...), 0)
			dst, routes = o.appendRoutes(dst, routes, room)
			dst = endField(append(endField(dst, attrsAt+4), attrs...), attrsAt)
		}
		dst = endMessage(dst, start)
	}
	return dst
}

// AppendWithdrawal appends as many UPDATEs as routes need. They are of one family.
func (o Options) AppendWithdrawal(dst []byte, routes []NLRI) []byte {
	for len(routes) > 0 {
		start := len(dst)
		dst = append(beginMessage(dst, TypeUpdate), 0, 0)
		if family := FamilyOf(routes[0].Prefix.Addr()); family == IPv4 {
			dst, routes = o.appendRoutes(dst, routes, o.maxLen()-emptyUpdateLen)
			dst = append(endField(dst, start+HeaderLen+2), 0, 0)
		} else {
			dst = beginMultiprotocol(append(dst, 0, 0), mpUnreach, family)
			dst, routes = o.appendRoutes(dst, routes, o.maxLen()-emptyUpdateLen-mpHeaderLen)
			dst = endField(endField(dst, start+emptyUpdateLen+4), start+emptyUpdateLen)
		}
		dst = endMessage(dst, start)
	}
	return dst
}

// AppendEndOfRIB appends the marker of RFC 4724.
func AppendEndOfRIB(dst []byte, f Family) []byte {
	start := len(dst)
	dst = append(beginMessage(dst, TypeUpdate), 0, 0, 0, 0)
	if f != IPv4 {
		dst = endField(f.appendTo(append(dst, byte(Optional), byte(mpUnreach), familyIDLen)), start+emptyUpdateLen)
	}
	return endMessage(dst, start)
}

// AppendOtherFamilies appends an UPDATE with only the routes of other families, if u carries any. The gate
// cannot read them to withdraw them: if u has a Fault it leaves out ORIGIN, and the receiver does.
func (u *Update) AppendOtherFamilies(dst []byte) []byte {
	if only, rest := u.OtherFamilies.cut(); len(rest) == 0 && len(only.Value()) <= 3 {
		return dst // it names no route, and by itself it would read as End-of-RIB
	}
	start := len(dst)
	dst = append(append(beginMessage(dst, TypeUpdate), 0, 0, 0, 0), u.OtherFamilies...)
	if u.OtherFamilies.Find(MPReach) != nil {
		for a := range u.OtherAttrs.All() {
			if u.Fault == "" || a.Code() != Origin {
				dst = append(dst, a...)
			}
		}
	}
	return endMessage(endField(dst, start+emptyUpdateLen), start)
}

func (o Options) appendRoutes(dst []byte, routes []NLRI, room int) ([]byte, []NLRI) {
	addPath := o.AddPath[FamilyOf(routes[0].Prefix.Addr())]
	for i, route := range routes {
		if room -= route.size(addPath); room < 0 && i > 0 {
			return dst, routes[i:]
		}
		dst = route.appendTo(dst, addPath)
	}
	return dst, nil
}

func beginMultiprotocol(dst []byte, code Code, f Family) []byte {
	return f.appendTo(append(dst, byte(Optional|ExtendedLength), byte(code), 0, 0))
}

// endField fills in the two-octet length that precedes the field at start.
func endField(dst []byte, start int) []byte {
	be.PutUint16(dst[start-2:], uint16(len(dst)-start))
	return dst
}
