package logqueue

import (
	"log/slog"
	"strings"
	"testing"
)

func TestANewStyleHoldsForLoggersMadeBefore(t *testing.T) {
	var style Style
	var out strings.Builder
	log := slog.New(style.Handler(&out)).With("neighbor", "a").WithGroup("route")
	log.Debug("unseen")
	log.Info("first", "n", 1)
	style.Set(slog.LevelDebug, true)
	log.Debug("second", "n", 2)
	lines := strings.Split(out.String(), "\n")
	if len(lines) != 3 || !strings.HasSuffix(lines[0], "msg=first neighbor=a route.n=1") ||
		!strings.HasSuffix(lines[1], `"msg":"second","neighbor":"a","route":{"n":2}}`) {
		t.Error(out.String())
	}
}
