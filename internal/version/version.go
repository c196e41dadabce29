// Package version says which build this is.
package version

import (
	"runtime"
	"runtime/debug"
	"time"
)

const release = "0.1.0"

// Build describes the running program. One built outside a git checkout has no commit.
type Build struct {
	Version   string    `json:"version"`
	Commit    string    `json:"commit,omitempty"`
	Committed time.Time `json:"committed,omitzero"`
	// Modified is set if the checkout had changes beyond that commit.
	Modified bool   `json:"modified"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Current returns the running program's build.
func Current() Build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return from(nil)
	}
	return from(info.Settings)
}

func from(settings []debug.BuildSetting) Build {
	b := Build{Version: release, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	for _, s := range settings {
		switch s.Key {
		case "vcs.revision":
			b.Commit = s.Value
		case "vcs.time":
			b.Committed, _ = time.Parse(time.RFC3339, s.Value) // the go command wrote it
		case "vcs.modified":
			b.Modified = s.Value == "true"
		}
	}
	return b
}

// String returns a version that dpkg sorts by the time of the commit, such as 0.1.0+20261224.183000.6b877cc.
func (b Build) String() string {
	if b.Commit == "" {
		return b.Version
	}
	s := b.Version + "+" + b.Committed.UTC().Format("20060102.150405.") + b.Commit[:min(len(b.Commit), 7)]
	if b.Modified {
		s += ".modified"
	}
	return s
}
