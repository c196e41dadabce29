package repo

import (
	"errors"
	"path"

	"github.com/isthmus-gw/isthmus/rpki/object"
)

// judge makes a result of what a run has found, one level of the tree at a time.
type judge struct {
	collector
	run   *run
	found findings

	usedAnchors map[*object.TAL]*object.Certificate
	usedPoints  map[pointKey]*state // nil where there is none to use
	counted     map[*state]bool
}

func newJudge(r *run, found findings) *judge {
	return &judge{
		collector: newCollector(), run: r, found: found,
		usedAnchors: map[*object.TAL]*object.Certificate{}, usedPoints: map[pointKey]*state{},
		counted: map[*state]bool{},
	}
}

// branch is a CA that is yet to be judged, and the chains under its trust anchor.
type branch struct {
	*authority
	product  *product // its certificate; nil for a trust anchor
	followed *chains
}

func (j *judge) judgeAll() *Result {
	var level []branch
	for _, tal := range j.run.TALs {
		anchor := j.found.anchors[tal]
		j.refuse(anchor.failure)
		if anchor.usable != nil {
			j.usedAnchors[tal] = anchor.usable
			level = append(level, branch{newTrustAnchor(tal, anchor.usable), nil, newChains()})
		}
	}
	for len(level) > 0 {
		for _, b := range level {
			j.usePoint(b.cert)
		}
		level = j.judgeLevel(level)
	}
	for _, tal := range j.run.TALs {
		if cert := j.usedAnchors[tal]; cert == nil || j.usedPoints[j.run.keyOf(cert)] == nil {
			j.result.FailedTALs = append(j.result.FailedTALs, tal.Name)
		}
	}
	j.result.verified = j.run.noteIssuer
	return j.finish()
}

var errNotFetched = errors.New("it has not been fetched yet")

func (j *judge) usePoint(ca *object.Certificate) {
	key := j.run.keyOf(ca)
	if _, seen := j.usedPoints[key]; seen {
		return
	}
	point, fetched := j.found.points[key]
	if !fetched {
		point = j.run.fallBack(ca, newRefusal(ScopePoint, ca.Repository, errNotFetched))
	}
	j.usedPoints[key] = point.usable
	j.refuse(point.failure)
	if point.usable != nil && !j.counted[point.usable] {
		j.counted[point.usable] = true
		j.result.Accepted += 2 // its manifest and its CRL
	}
}

// judgeLevel returns the next level.
func (j *judge) judgeLevel(level []branch) (next []branch) {
	for _, b := range level {
		s := j.usedPoints[j.run.keyOf(b.cert)]
		if !j.follow(b, s) {
			continue
		}
		b.crl = s.crl
		b.expires = earliest(b.expires, s.expires())
		j.addAuthority(b.authority)
		for _, p := range s.products {
			child, err := j.judgeProduct(b, p)
			if err != nil {
				j.refuseProduct(b.authority, p, err)
				continue
			}
			if child == nil {
				j.addProduct(b.authority, p)
			} else {
				next = append(next, branch{child, p, b.followed})
			}
		}
	}
	return next
}

// follow accepts or refuses the certificate of b, and reports whether s, which may be nil, is to be judged under it.
func (j *judge) follow(b branch, s *state) (follow bool) {
	var err error
	if s != nil {
		follow, err = b.followed.follow(b.authority, s)
	}
	switch {
	case b.product == nil:
	case err != nil:
		j.refuseProduct(b.parent, b.product, err)
	default:
		j.addProduct(b.parent, b.product)
	}
	return follow
}

// judgeProduct says why p is not valid under b, or returns the CA that it makes, if any.
func (j *judge) judgeProduct(b branch, p *product) (*authority, error) {
	if p.err != nil {
		return nil, p.err
	}
	if err := p.check(b.resources, b.crl, j.run.clock()); err != nil {
		return nil, err
	}
	switch {
	case p.ca != nil:
		return b.followed.descend(b.authority, p)
	case p.signed != nil && !j.taken[p]:
		return nil, j.run.Extra[path.Ext(p.Name)](p.signed)
	}
	return nil, nil
}
