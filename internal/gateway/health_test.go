package gateway

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

func TestANoticeIsFirstSeenThoughNobodyAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := slog.New(slog.DiscardHandler)
		g := &Gateway{log: log, now: time.Now, feed: testenv.OK(feed.New(feed.Config{Log: log}))}
		g.config.Store(&config.Config{})
		g.data.Store(&rpkiData{phase: api.PhaseUnused})
		g.reloadError.Store(new("line 3"))
		began := time.Now()
		defer background(g.watchHealth)()
		time.Sleep(50 * time.Second)
		if late := g.Status().Notices[0].Since.Sub(began); late > 10*time.Second {
			t.Errorf("it was first seen after %s", late)
		}
	})
}
