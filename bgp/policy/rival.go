package policy

// A route of ours that is held goes to no external neighbour. As the embedded speaker's best path, it would leave them
// with no route at all. So it gives way to a rival: another AS's route for the same prefix that has the better claim.

// isRival reports whether a route that is otherwise acceptable may take the place of a held route of ours.
func (p *Policy) isRival(route Route, v Validation) bool {
	if p.isBlackhole(route) {
		return false
	}
	switch v.ROV {
	case OriginValid:
		// Within our own ROAs, only a customer has the better claim. A route from elsewhere, such as that of a scrubbing
		// service, leads back to us.
		ours := Route{Prefix: route.Prefix, Attributes: &Attributes{origin: p.ASN}}
		_, named := p.Validator.LookUpOrigin(ours)
		return !named || route.Session.External && p.Role.GetsAllRoutes()
	case OriginNotFound: // anybody can send one
		return !p.Space.contains(route.Prefix, false)
	}
	return false
}

// settleRivalry refuses one of the two: our route if it is displaced, and otherwise the rival.
func (p *Policy) settleRivalry(route Route, d Decision) Decision {
	switch {
	case d.Rival && !p.Validator.Displaced(route.Prefix):
		d.Marks = Marks{}
		return d.Reject(OwnPrefix)
	case d.Own && p.Validator.Displaced(route.Prefix) && !route.HasCommunity(NoExport): // that one is meant for inside the AS
		return d.Reject(Held)
	}
	return d
}
