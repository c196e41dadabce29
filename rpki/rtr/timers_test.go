package rtr

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

func TestDecodeTimers(t *testing.T) {
	const s, h = time.Second, time.Hour
	for _, c := range []struct {
		sent []uint32
		want timers
	}{
		{nil, timers{h, 600 * s, 2 * h}},
		{[]uint32{0, 0, 0}, timers{h, 600 * s, 2 * h}},
		{[]uint32{5, 6, 7}, timers{5 * s, 6 * s, 7 * s}},
		{[]uint32{1<<32 - 1, 1<<32 - 1, 1<<32 - 1}, timers{24 * h, 2 * h, 48 * h}},
		{[]uint32{3600, 600, 600}, timers{300 * s, 600 * s, 600 * s}},
	} {
		if got := decodeTimers(newPDU(1, endOfData, 0, append(words(1), words(c.sent...)...))); got != c.want {
			t.Errorf("%v: got %v, want %v", c.sent, got, c.want)
		}
	}
}

// failAfter lets the client connect after each of the given numbers of seconds, and fails it.
func (r *rig) failAfter(seconds ...int) {
	r.t.Helper()
	for _, after := range seconds {
		p := r.next(time.Duration(after) * time.Second)
		p.read()
		p.send(report(2, internalError, ""))
	}
}

func TestTimers(t *testing.T) {
	withRig(t, "refresh renews the data", func(t *testing.T, r *rig) {
		p := r.synced(announce(vrpA))
		table := r.settled().Table
		for range 5 {
			began := time.Now()
			p.expect(serialQ(2, 1))
			if took := time.Since(began); took != 1000*time.Second {
				t.Fatalf("polled after %v", took)
			}
			p.send(answerOf(2, 1))
		}
		if s := r.settled(); s.Table != table || time.Until(s.Expires) != 3000*time.Second {
			t.Errorf("%+v", s)
		}
	})
	withRig(t, "retry doubles to 10 s at the start", func(_ *testing.T, r *rig) {
		r.failAfter(0, 1, 2, 4, 8, 10, 10)
	})
	withRig(t, "retry doubles to the cache's interval later", func(_ *testing.T, r *rig) {
		r.synced().send(report(2, internalError, ""))
		r.failAfter(1, 2, 4, 8, 16, 30, 30)
	})
	withRig(t, "a cache that breaks after each full set is asked ever less", func(_ *testing.T, r *rig) {
		for _, after := range []int{0, 1, 2, 4} {
			p := r.next(time.Duration(after) * time.Second)
			p.expect(resetQ(2))
			p.send(answerOf(2, 1), report(2, internalError, ""))
		}
	})
	withRig(t, "data expires on time, and is then asked for in full", func(t *testing.T, r *rig) {
		p := r.synced(announce(vrpA))
		r.refuse.Store(true)
		p.Close()
		if s := r.pass(3000*time.Second - 1); s.Table == nil || s.Up || s.LastReason != ReasonConnect {
			t.Fatalf("just before: %+v", s)
		}
		if s := r.pass(1); s.Table != nil || s.Errors[ReasonExpired] != 1 || r.changes.Load() != 2 {
			t.Fatalf("at expiry: %+v", s)
		}
		r.refuse.Store(false)
		peer{<-r.dialled, t}.expect(resetQ(2))
	})
	withRig(t, "silence ends the connection", func(t *testing.T, r *rig) {
		r.next(0).expect(resetQ(2))
		r.next(stallTimeout + time.Second).expect(resetQ(2))
		if s := r.settled(); s.LastReason != ReasonTimeout {
			t.Errorf("%+v", s)
		}
	})
	withRig(t, "so does an answer that never ends", func(t *testing.T, r *rig) {
		p, began := r.next(0), time.Now()
		p.expect(resetQ(2))
		p.send(response(2))
		for r.pass(time.Second).LastReason == "" {
			p.send(notify(1))
		}
		if took := time.Since(began); took != answerTimeout || r.State().LastReason != ReasonTimeout {
			t.Errorf("%s after %v", r.State().LastError, took)
		}
	})
}

func TestRestoredData(t *testing.T) {
	table := rpki.NewTable(rpki.Data{VRPs: []rpki.VRP{vrpA}})
	for name, c := range map[string]struct {
		synced, expires time.Duration
		used            bool
	}{
		"alive":           {-time.Hour, time.Minute, true},
		"expired":         {-time.Hour, 0, false},
		"from the future": {time.Second, time.Minute, false},
		"too long-lived":  {-maxExpire, time.Minute, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, Data{Table: table, Version: 1, Synced: time.Now().Add(c.synced), Expires: time.Now().Add(c.expires)})
			r.next(0).expect(resetQ(2))
			if s := r.pass(time.Minute - 1); (s.Table != nil) != c.used || s.Restored != c.used {
				t.Errorf("%s: %+v", name, s)
			}
			if s := r.pass(1); s.Table != nil || s.Restored {
				t.Errorf("%s, a minute on: %+v", name, s)
			}
		})
	}
}

// A test cannot set the wall clock. A time with a monotonic reading does not follow it.
func TestRestoredDataExpiresByTheSteadyClock(t *testing.T) {
	now := time.Now().Round(0)
	c, err := New(Config{Address: "cache.test:323", Restored: Data{Table: new(rpki.Table), Synced: now, Expires: now.Add(time.Hour)}})
	if err != nil {
		t.Fatal(err)
	}
	if got := c.State().Expires; !got.Equal(now.Add(time.Hour)) || !strings.Contains(got.String(), " m=") {
		t.Errorf("it expires at %s", got)
	}
}
