package bench

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/outage"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	// referencePatience is how long the reference SIG gets to leave a bad path, which it may never do.
	referencePatience = 15 * time.Second
	// equalTime is how long two equal paths are watched.
	equalTime = 30 * time.Second
	// eventPatience bounds one event, with what comes before and after it.
	eventPatience = 90 * time.Second
)

// inTime runs one event.
func inTime[T any](b *bench, event func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, eventPatience)
	defer cancel()
	return event(ctx)
}

// scaledTime shortens a wait along with the sizes, but to no less than two seconds.
func (b *bench) scaledTime(d time.Duration) time.Duration {
	return max(time.Duration(float64(d)*b.Scale), 2*time.Second)
}

// impairments each have a remote of their own, so that none meets the hold-down after another.
var impairments = []struct {
	site, what string
	how        scionnet.Impairment
}{
	{"lossy", "5% loss", outage.Lossy},
	{"narrow", "loss over 900 bytes", outage.Narrow},
	{"slow", "50 ms more", outage.Slow},
}

// pathTrials is a network in which "home" and "stock-from" each have two paths to their remotes.
type pathTrials struct {
	*bench
	*sitenet.Network
	home *sitenet.Site
}

func (b *bench) pathsRow() ([]Figure, error) {
	sites := append(sitePair("stock", sitenet.Stock), sitenet.SiteSpec{Name: "home", BIRD: &sitenet.BIRDSpec{}})
	sites[1].Relayed = true
	for _, i := range impairments {
		sites[2].Remotes = append(sites[2].Remotes, i.site)
		sites = append(sites, sitenet.SiteSpec{Name: i.site, Remotes: []string{"home"}, Relayed: true})
	}
	n, err := b.startSites(sitenet.Spec{Cores: 2, Sites: sites}, func(*sitenet.Network) {})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	return pathTrials{b, n, n.Site("home")}.run()
}

func (t pathTrials) run() (figures []Figure, _ error) {
	before, err := inTime(t.bench, t.awaitStart)
	if err != nil {
		return nil, err
	}
	for _, trial := range []func() ([]Figure, error){t.equal, t.impair, t.cut} {
		more, err := trial()
		if err != nil {
			return nil, err
		}
		figures = append(figures, more...)
	}
	after, err := inTime(t.bench, t.home.BIRD.Updates)
	updates := after.Announced + after.Withdrawn - before.Announced - before.Withdrawn
	return append(figures, count("BGP updates in all that time", updates).atMost(0)), err
}

func (t pathTrials) awaitStart(ctx context.Context) (sitenet.Updates, error) {
	for _, i := range impairments {
		to := t.Site(i.site)
		if err := errors.Join(t.home.AwaitTraffic(ctx, to), outage.AwaitChoice(ctx, t.home, to)); err != nil {
			return sitenet.Updates{}, err
		}
	}
	return t.home.BIRD.Updates(ctx)
}

func (t pathTrials) equal() ([]Figure, error) {
	m, err := inTime(t.bench, func(ctx context.Context) (outage.Move, error) {
		return outage.LeaveAlone(ctx, t.home, t.Site("slow"), t.scaledTime(equalTime))
	})
	return []Figure{count("switches between equal paths", m.Switches).atMost(0), count("packets out of order", m.Reordered).atMost(0)}, err
}

// beside impairs a link to one of our remotes, and at the same time one between the reference SIGs.
func (t pathTrials) beside(site string, how scionnet.Impairment, patience time.Duration) (ours, theirs outage.Move, _ error) {
	ctx, cancel := context.WithTimeout(t.ctx, eventPatience)
	defer cancel()
	var (
		wg               sync.WaitGroup
		ourErr, theirErr error
	)
	wg.Go(func() { ours, ourErr = outage.Impair(ctx, t.home, t.Site(site), how, eventPatience/2) })
	wg.Go(func() { theirs, theirErr = outage.Impair(ctx, t.Site("stock-from"), t.Site("stock-to"), how, patience) })
	wg.Wait()
	if ourErr == nil && !ours.Left {
		ourErr = fmt.Errorf("the bad link to %q is still in use after %s", site, ours.Took)
	}
	return ours, theirs, errors.Join(ourErr, theirErr)
}

func (t pathTrials) cut() ([]Figure, error) {
	var ourGap, theirGap time.Duration
	for run := range t.Runs {
		ours, theirs, err := t.beside(impairments[run%len(impairments)].site, outage.Cut, referencePatience)
		if err != nil {
			return nil, err
		}
		ourGap = max(ourGap, ours.Gap)
		theirGap = max(theirGap, theirs.Gap)
	}
	return []Figure{milliseconds("a silent cut, longest gap", ourGap).atMost(300), milliseconds("  the reference SIG", theirGap)}, nil
}

func (t pathTrials) impair() (figures []Figure, _ error) {
	for _, i := range impairments {
		ours, theirs, err := t.beside(i.site, i.how, t.scaledTime(referencePatience))
		if err != nil {
			return nil, err
		}
		reference := "  the reference SIG"
		if !theirs.Left {
			reference += " is still on it after"
		}
		figures = append(figures, seconds(i.what+", left after", ours.Took).atMost(10), seconds(reference, theirs.Took))
	}
	return figures, nil
}
