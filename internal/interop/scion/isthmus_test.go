//go:build interop

package scion_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/control"
)

// isthmus is the program under test.
var isthmus string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "isthmus")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	isthmus = filepath.Join(dir, "isthmus")
	build := exec.CommandContext(context.Background(), "go", "build", "-o", isthmus, "github.com/isthmus-gw/isthmus/cmd/isthmus")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("go build: %v\n%s", err, out))
	}
	m.Run()
}

// shortTempDir leaves room for a control socket's path, of which the kernel takes 107 bytes. It prefers
// memory, because the reference's RPCs time out while its databases wait for a busy disk.
func shortTempDir(tb testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "scion")
	if err != nil {
		dir, err = os.MkdirTemp("", "scion")
	}
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// Settings for the [scion] section.
const (
	quick = "intra_isd_interval = \"2s\"\ncore_interval = \"2s\"\n"
	asCA  = "[scion.ca]\nenabled = true\n"
)

// ours is an "isthmus run".
type ours struct {
	*node.Gateway
	lab      *lab
	instance scionnet.Instance
}

// launch does not wait for the program to be ready.
func (l *lab) launch(instance scionnet.Instance, settings string) *ours {
	l.Helper()
	config, err := instance.IsthmusConfig(settings)
	l.must(err)
	p := l.start(fmt.Sprint("isthmus at ", instance.Address), isthmus, "run", "-c", config)
	return &ours{&node.Gateway{Process: p, Program: isthmus, Dir: filepath.Dir(config)}, l, instance}
}

func (l *lab) startIsthmus(instance scionnet.Instance, settings string) *ours {
	l.Helper()
	o := l.launch(instance, settings)
	o.status()
	return o
}

func (o *ours) status() control.Status {
	o.lab.Helper()
	ctx, cancel := context.WithTimeout(o.lab.Context(), patience)
	defer cancel()
	status, err := o.AwaitStatus(ctx, func(api.Status) error { return nil })
	o.lab.must(err)
	return status.SCION.Status
}

func (o *ours) awaitCount(activity control.Activity, result string) {
	o.lab.Helper()
	o.lab.await(fmt.Sprint(activity, " ", result), func() error {
		status := o.status()
		return harness.Unless(status.Count(activity, result) > 0, "the counters are %v", status.Counters)
	})
}

// metric returns the value of a metric without labels.
func (o *ours) metric(name string) float64 {
	o.lab.Helper()
	response, err := oneShot.Get(fmt.Sprintf("http://%s/metrics", o.instance.API))
	o.lab.must(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	o.lab.must(err)
	match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(page)
	if match == nil {
		o.lab.Fatalf("there is no metric %s", name)
	}
	value, err := strconv.ParseFloat(string(match[1]), 64)
	o.lab.must(err)
	return value
}

// startInProcess runs a control service in the test's process, where its clock can be set and its socket used.
func (l *lab) startInProcess(instance scionnet.Instance, skew time.Duration) (_ *control.Service, stop func()) {
	l.Helper()
	service, err := control.New(control.Config{
		Dir: instance.Dir, ID: instance.ID, Renewal: control.Renewal{Disabled: true},
		Now: func() time.Time { return time.Now().Add(skew) },
	})
	l.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- service.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			l.Error(err)
		}
	})
	l.Cleanup(stop)
	return service, stop
}
