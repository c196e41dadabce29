package version

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionNamesTheCommit(t *testing.T) {
	stamp := func(modified string) []debug.BuildSetting {
		return []debug.BuildSetting{
			{Key: "vcs.revision", Value: "6b877cc0123456789"},
			{Key: "vcs.time", Value: "2026-12-24T18:30:00Z"},
			{Key: "vcs.modified", Value: modified},
		}
	}
	for want, settings := range map[string][]debug.BuildSetting{
		release:                              nil,
		release + "+20261224.183000.6b877cc": stamp("false"),
		release + "+20261224.183000.6b877cc.modified": stamp("true"),
	} {
		if got := from(settings).String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
