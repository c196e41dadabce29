package oa

import (
	"errors"
	"maps"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

func TestManyDeparturesHoldUpNoDecisionAndNoneIsLost(t *testing.T) {
	stored, want := NewRecords(), map[rpki.VRP]time.Time{}
	var failure error
	j := NewJournal(func(r Records) error {
		if len(r.Departed) > departuresAtOnce {
			t.Errorf("%d departures in one write", len(r.Departed))
		}
		if failure == nil {
			store(stored.Grace, r.Grace)
			store(stored.Departed, r.Departed)
		}
		return failure
	})
	depart := func(from, to rpki.ASN, at time.Time) {
		for asn := from; asn < to; asn++ {
			vrp := rpki.VRP{Prefix: prefix, MaxLength: 24, ASN: asn}
			j.note(func(r *Records) { r.Departed[vrp] = at })
			if want[vrp] = at; at.IsZero() {
				delete(want, vrp)
			}
		}
	}
	depart(0, 4*departuresAtOnce, epoch)
	j.note(func(r *Records) { r.Grace[Origination{prefix, ours}] = epoch })
	if err := j.CommitDecisions(); err != nil || len(stored.Grace) != 1 || len(stored.Departed) != departuresAtOnce {
		t.Fatalf("stored %d clocks and %d departures: %v", len(stored.Grace), len(stored.Departed), err)
	}
	failure = errors.New("disk full")
	if err := j.Commit(); !errors.Is(err, failure) {
		t.Fatalf("got %v", err)
	}
	failure = nil
	depart(0, 10, time.Time{})
	depart(3*departuresAtOnce, 3*departuresAtOnce+10, epoch.Add(time.Hour))
	if err := j.Commit(); err != nil || !maps.Equal(stored.Departed, want) {
		t.Errorf("stored %d departures of %d, or the wrong ones: %v", len(stored.Departed), len(want), err)
	}
}
