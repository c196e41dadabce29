package repo

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/internal/share"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// savedPoint is the part of a last good state that outlives the process.
type savedPoint struct {
	// CA needs no chain: the state is used only under a valid certificate with the same pointKey.
	CA []byte
	// Files has the manifest, the CRL and what leads to an object of a type in Extra or to a CA in use, by URI.
	Files map[string][]byte
	// Used is when Verify last found an object of this CA valid, or zero.
	Used time.Time
}

// Save writes the last good state of the objects of the types in Extra, of the CAs that [Result.Verify] has had a use
// for, and of the CAs above both. It does not wait for a run that is under way.
func (v *Validator) Save(w io.Writer) error {
	v.savedMu.Lock()
	defer v.savedMu.Unlock()
	if v.lastResult != nil { // Verify may have found more CAs since the run
		room := share.NewQuota(maxSavedBytes >> 10)
		saved := v.pointsToSave(v.lastResult, v.lastGood, room)
		for key, point := range v.saved {
			if _, has := saved[key]; !has && point.take(room, nil) {
				saved[key] = point
			}
		}
		v.saved = saved
	}
	return writePoints(w, v.saved)
}

// Restore reads what Save wrote, before the first run. It reads each publication point as a run does, and
// leaves out those that fail.
func (v *Validator) Restore(ctx context.Context, r io.Reader, now time.Time) error {
	points, err := readPoints(r)
	if err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.savedMu.Lock()
	defer v.savedMu.Unlock()
	v.lastGood = map[pointKey]*state{}
	v.saved = map[pointKey]savedPoint{}
	for _, point := range points {
		ca, err := object.ParseCertificate(point.CA)
		if err != nil || ca.Manifest == "" {
			continue
		}
		f := fetch{run: newRun(v, func() time.Time { return now }), ca: ca, issuer: newIssuer(), read: point.read}
		s, failure := f.do(ctx)
		if err := ctx.Err(); err != nil {
			return err
		}
		if failure == nil {
			s.products = slices.DeleteFunc(s.products, func(p *product) bool { return p.err != nil })
			v.lastGood[v.keyOf(ca)] = s
			v.saved[v.keyOf(ca)] = point
		}
		if !point.Used.IsZero() {
			v.inUse.note(ca.SKI, point.Used)
		}
	}
	return nil
}

// Restored validates the restored states alone, from the trust anchors down. That takes moments where a run takes
// minutes, and is enough for [Result.Verify] under the CAs that were in use. It returns nil if there are none.
func (v *Validator) Restored(now time.Time) *Result {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.inUse.all()) == 0 {
		return nil
	}
	r := newRun(v, func() time.Time { return now })
	v.savedMu.Lock()
	defer v.savedMu.Unlock()
	for _, point := range v.saved {
		for _, tal := range v.TALs {
			if cert, err := tal.Anchor(point.CA); err == nil && cert.CheckTime(now) == nil {
				r.found.anchors[tal] = outcome[object.Certificate]{usable: cert}
			}
		}
	}
	return newJudge(r, r.found).judgeAll()
}

func (p savedPoint) read(uri string) ([]byte, error) {
	if data, found := p.Files[uri]; found {
		return data, nil
	}
	return nil, errNotKept
}

// remember makes the states that a run has used the last good ones, and chooses what Save writes.
func (v *Validator) remember(j *judge) {
	v.savedMu.Lock()
	defer v.savedMu.Unlock()
	v.inUse.forgetBefore(j.run.clock().Add(-issuerMemory))
	room := share.NewQuota(maxSavedBytes >> 10)
	saved := v.pointsToSave(j.result, j.usedPoints, room)
	// A point that the run did not reach, or found unchanged, may be wanted once a CA above or below it is back.
	for key, point := range v.saved {
		last := v.lastGood[key]
		used, reached := j.usedPoints[key]
		replaced := reached && (used == nil || used.manifestHash != last.manifestHash)
		if _, has := saved[key]; has || replaced || !last.current(j.run.clock()) || !point.take(room, nil) {
			continue
		}
		saved[key] = point
		if !reached {
			j.usedPoints[key] = last
		}
	}
	v.lastAnchors = j.usedAnchors
	v.lastGood = j.usedPoints
	v.lastResult = j.result
	v.saved = saved
}

// pointsToSave goes down the chains of the result's objects and of the CAs in use, for as long as each holder has room.
func (v *Validator) pointsToSave(result *Result, states map[pointKey]*state, room *share.Quota) map[pointKey]savedPoint {
	wanted := map[*object.Certificate]bool{}
	var queue []*authority
	want := func(chain []*object.Certificate) {
		if anchor := chain[len(chain)-1]; !wanted[anchor] {
			queue = append(queue, &authority{cert: anchor, holder: new(share.Holder)})
		}
		for _, cert := range chain {
			wanted[cert] = true
		}
	}
	for _, o := range result.Objects {
		want(o.Chain)
	}
	used := v.inUse.all()
	for ski := range used {
		for _, a := range result.authorities[ski] {
			want(a.chain())
		}
	}
	saved := map[pointKey]savedPoint{}
	for ; len(queue) > 0; queue = queue[1:] {
		ca, holder := queue[0].cert, queue[0].holder
		key := v.keyOf(ca)
		s := states[key]
		point := savedPoint{ca.Raw, map[string][]byte{ca.Manifest: s.rawManifest, ca.Repository + s.crlName: s.crl.Raw}, used[ca.SKI]}
		if _, has := saved[key]; has || !point.take(room, holder) {
			continue
		}
		saved[key] = point
		for _, p := range s.products {
			switch uri := ca.Repository + p.Name; {
			case p.signed != nil && wanted[p.signed.EE] && takeBytes(room, holder, len(uri)+len(p.signed.Raw)):
				point.Files[uri] = p.signed.Raw
			case wanted[p.ca] && takeBytes(room, holder, len(uri)+len(p.ca.Raw)):
				point.Files[uri] = p.ca.Raw
				queue = append(queue, &authority{cert: p.ca, holder: holder.Child()})
			}
		}
	}
	return saved
}

func (p savedPoint) take(room *share.Quota, holder *share.Holder) bool {
	size := len(p.CA)
	for uri, data := range p.Files {
		size += len(uri) + len(data)
	}
	return takeBytes(room, holder, size)
}

// takeBytes takes from a quota of KiB.
func takeBytes(room *share.Quota, holder *share.Holder, size int) bool {
	for ; size > 0; size -= 1 << 10 {
		if !room.Take(holder) {
			return false
		}
	}
	return true
}
