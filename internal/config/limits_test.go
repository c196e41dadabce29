package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargeFileIsRefused(t *testing.T) {
	testenv.RefusesLargeFile(t, "isthmus.toml", maxFileSize, func(path string) error {
		_, err := Load(path)
		return err
	})
}

func TestRemotesAndTheirPrefixesAreLimited(t *testing.T) {
	var remotes strings.Builder
	for n := range bridge.MaxRemotes + 1 {
		fmt.Fprintf(&remotes, "[[bridge.remote]]\nisd_as = \"2-%d\"\n", n+1)
	}
	_, err := loadIn(t, t.TempDir(), bridgeable+remotes.String()+fmt.Sprintln("prefix_limit =", bridge.MaxPrefixes+1))
	for _, want := range []string{"the limit is 4096", "20000"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.500v, want %q", err, want)
		}
	}
}

func TestNestingWithoutEndIsRefused(t *testing.T) {
	for _, open := range []string{"[", "{a="} {
		if _, err := loadIn(t, t.TempDir(), "a = "+strings.Repeat(open, 1<<15)); err == nil || !strings.Contains(err.Error(), "nested") {
			t.Errorf("%q: %.200v", open, err)
		}
	}
}
