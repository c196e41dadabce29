// Package repo validates the RPKI from its trust anchors down, as a relying party does.
//
// A run goes down the tree twice. First it fetches and reads each publication point as soon as a valid
// certificate names it, on all cores, which is where the signatures are verified. Then it judges what it
// has read in a fixed order, against the time, the CRL and the issuer's resources. So a slow repository
// delays only what is below it, and within the limits the result never depends on scheduling.
package repo

import (
	"context"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/object"
)

// Validator validates the tree under each TAL. Between runs it remembers the last good state of each
// trust anchor and publication point. Its fields must not change after the first run.
type Validator struct {
	Source Source
	TALs   []*object.TAL
	// Extra names further types of signed object by their extension, such as ".sav". Each that has a
	// valid chain is given to the function, and is refused with its error or listed in the result.
	Extra map[string]func(*object.Signed) error
	// OnNewIssuer, unless nil, has Save cover the CAs under which [Result.Verify] finds an object valid, at the cost of
	// keeping every manifest in memory. It is called when there is a new one, and must not block.
	OnNewIssuer func()

	mu          sync.Mutex // held for a whole run
	lastAnchors map[*object.TAL]*object.Certificate
	inUse       issuersInUse

	// savedMu is taken after mu. It takes both to change lastGood, and either to read it.
	savedMu    sync.Mutex
	lastGood   map[pointKey]*state
	lastResult *Result
	saved      map[pointKey]savedPoint // some of lastGood
}

// Run validates as of now. Its only error is that of ctx, and then it remembers nothing of the run.
func (v *Validator) Run(ctx context.Context, now time.Time) (*Result, error) {
	return v.RunLive(ctx, func() time.Time { return now }, nil)
}

// RunLive is Run for repositories that change meanwhile: it reads clock for each object, from many goroutines.
// While it waits for slow repositories it gives interim, unless that is nil, the result so far. There, the
// last good state stands in for each publication point that is still to come.
func (v *Validator) RunLive(ctx context.Context, clock func() time.Time, interim func(*Result)) (*Result, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	r := newRun(v, clock)
	var reporting sync.WaitGroup
	done := make(chan struct{})
	if interim != nil {
		reporting.Go(func() { r.reportUntil(done, interim) })
	}
	r.fetchAll(ctx)
	close(done)
	reporting.Wait()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	j := newJudge(r, r.found)
	result := j.judgeAll()
	v.remember(j)
	return result, nil
}

// fetchAnchor returns the certificate to use, or nil. After a failure that is the last good one, for
// as long as it is valid.
func (r *run) fetchAnchor(ctx context.Context, tal *object.TAL) (*object.Certificate, *Refusal) {
	var cert *object.Certificate
	data, err := r.Source.TrustAnchor(ctx, tal)
	if err == nil {
		cert, err = tal.Anchor(data)
	}
	if err == nil {
		err = cert.CheckTime(r.clock())
	}
	if err == nil {
		return cert, nil
	}
	failure := newRefusal(ScopeTrustAnchor, anchorURI(tal), err)
	if last := r.lastAnchors[tal]; last != nil && last.CheckTime(r.clock()) == nil {
		failure.Fallback = true
		return last, failure
	}
	return nil, failure
}

func anchorURI(tal *object.TAL) string {
	if len(tal.URIs) == 0 {
		return tal.Name
	}
	return tal.URIs[0]
}
