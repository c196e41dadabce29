//go:build interop

// Package setup_test follows the bridge's guide, command by command, and then breaks each link of the doctor's chain.
package setup_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

var must, soon = testenv.Must, testenv.Soon

func TestMain(m *testing.M) { testenv.InNamespace(m, "link set lo up\n") }

func ok[T any](value T, err error) T { return testenv.OK(value, err) }

func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	harness.Pace{Patience: testenv.Patience, Poll: 200 * time.Millisecond}.Await(t, what, check)
}

// guideBlocks returns the blocks of code in one section of the guide.
func guideBlocks(t *testing.T, heading string) (blocks []string) {
	t.Helper()
	guide := testenv.ReadFile(t, filepath.Join(testenv.Root(t), "docs/guide/bridge.md"))
	_, section, _ := strings.Cut(guide, "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, match := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, match[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the guide has no code under %q", heading)
	}
	return blocks
}

// commandsOf counts a comment as one, since it stands for a step.
func commandsOf(block string) []string {
	return strings.Split(strings.TrimSpace(strings.ReplaceAll(block, "\\\n", "")), "\n")
}
