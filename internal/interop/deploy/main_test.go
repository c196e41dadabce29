//go:build interop

// Package deploy_test tries what an operator installs: the package, the dashboard and the rules under
// Prometheus, and the status page in Chromium.
//
// The tests run in a network namespace of their own, where every port is free and no default of those
// programs can reach anyone.
package deploy_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const patience = testenv.Patience

var must, soon = testenv.Must, testenv.Soon

func TestMain(m *testing.M) { testenv.InNamespace(m, "link set lo up\n") }

func ok[T any](value T, err error) T { return testenv.OK(value, err) }

func eventually(t *testing.T, check func() error) {
	t.Helper()
	harness.Pace{Patience: patience, Poll: 200 * time.Millisecond}.Await(t, "a check to pass", check)
}

func inTree(t *testing.T, path string) string { return filepath.Join(testenv.Root(t), path) }

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return output(t, exec.CommandContext(soon(t), program, args...))
}

// fetch returns the body of a successful answer.
func fetch(method, url string, body []byte) ([]byte, error) {
	request, err := http.NewRequest(method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := (&http.Client{Timeout: patience}).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s %s: %s: %s", method, url, response.Status, answer)
	}
	return answer, err
}
