package sig

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
)

var local, remote = addr.MustParseIA("1-ff00:0:111"), addr.MustParseIA("2-64497")

func accepting(list ...string) Files {
	return Policy{Local: local, Accept: map[addr.IA][]netip.Prefix{remote: bindtest.Prefixes(list...)}}.Files()
}

func TestFiles(t *testing.T) {
	got := Policy{
		Local: local, Accept: map[addr.IA][]netip.Prefix{remote: bindtest.Prefixes("203.0.113.0/24", "2001:db8::/32")},
		Advertise: bindtest.Prefixes("198.51.100.0/24"), Audience: []addr.IA{bindtest.Core, remote},
	}.Files()
	want := `accept 2-64497 1-ff00:0:111 203.0.113.0/24,2001:db8::/32
advertise 1-ff00:0:111 1-ff00:0:110 198.51.100.0/24
advertise 1-ff00:0:111 2-64497 198.51.100.0/24
`
	if got.Routing != want || !strings.Contains(strings.Join(strings.Fields(got.Traffic), ""), `"ASes":{"2-64497":{"Nets":[]}}`) {
		t.Errorf("got\n%s%s", got.Routing, got.Traffic)
	}
	if empty := (Policy{Local: local, Audience: []addr.IA{remote}}).Files(); empty.Routing != "" {
		t.Errorf("nothing to say gives %q", empty.Routing)
	}
}

func TestLongListsAreSplitAndReadBack(t *testing.T) {
	var list []string
	for i := range 5000 {
		list = append(list, fmt.Sprintf("2001:db8:ffff:ffff:ffff:ffff:%x:1000/128", 0x1000+i))
	}
	routing := accepting(list...).Routing
	for line := range strings.Lines(routing) {
		if len(line) > 8<<10 || len(strings.Fields(line)) != 4 {
			t.Fatalf("a line has %d bytes: %.80s", len(line), line)
		}
	}
	if !accepted(routing)[remote].Equal(prefixes.Set(bindtest.Prefixes(list...))) {
		t.Error("the policy reads back as another")
	}
	for _, foreign := range []string{"reject 2-64497 0-0 10.0.0.0/8\n", "accept 0-0 0-0 10.0.0.0/8\n", "accept 2-64497 0-0 !10.0.0.0/8\n"} {
		if accepted(foreign+routing) != nil {
			t.Errorf("something is certain after %q", foreign)
		}
	}
}

func TestAPolicyThatCouldNotBeReadBackIsRefused(t *testing.T) {
	p := Policy{Advertise: make([]netip.Prefix, 1000), Audience: make([]addr.IA, 1000)}
	within := p.Check()
	p.Accept = map[addr.IA][]netip.Prefix{remote: {{}}}
	if within != nil || p.Check() == nil {
		t.Errorf("at the limit: %v; past it: %v", within, p.Check())
	}
}

func FuzzAccepted(f *testing.F) {
	f.Add(accepting("10.0.0.0/8", "2001:db8::/32").Routing + "advertise    1-1  0-0 10.0.0.0/8\n")
	f.Fuzz(func(t *testing.T, shown string) {
		for ia, set := range accepted(tidy(shown)) {
			again := accepted(Policy{Local: local, Accept: map[addr.IA][]netip.Prefix{ia: set.Prefixes()}}.Files().Routing)
			if !again[ia].Equal(set) {
				t.Fatalf("%v became %v", set.Prefixes(), again[ia].Prefixes())
			}
		}
	})
}

// rig is a SIG whose policy in force is a file, to which its reload command copies the routing policy.
type rig struct {
	*SIG
	t            *testing.T
	dir, inForce string
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.inForce = filepath.Join(r.dir, "in-force")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.URL.Path == "/ip-routing/policy" {
			fmt.Fprint(w, strings.ReplaceAll(r.read(r.inForce), " ", "    "))
		} else {
			fmt.Fprint(w, r.read(filepath.Join(r.dir, "sgrp")))
		}
	}))
	t.Cleanup(server.Close)
	routing := filepath.Join(r.dir, "routing")
	r.SIG = New(Config{server.Listener.Addr().String(), routing, filepath.Join(r.dir, "traffic"), []string{"cp", routing, r.inForce}},
		slog.New(slog.DiscardHandler), func() {})
	return r
}

func (*rig) read(path string) string {
	content, _ := os.ReadFile(path)
	return string(content)
}

func (r *rig) write(path, content string) { bindtest.Check(os.WriteFile(path, []byte(content), 0o600)) }

func (r *rig) want(files Files, inForce string) {
	r.t.Helper()
	if got := bindtest.Must(r.readFiles()); got != files || r.read(r.inForce) != inForce {
		r.t.Errorf("the files are %+v, and in force is %q", got, r.read(r.inForce))
	}
}

func TestInstallChangesOnlyWhatDiffers(t *testing.T) {
	r, files := newRig(t), accepting("10.0.0.0/8")
	r.write(r.config.RoutingPolicy, "accept 0-0 0-0 0.0.0.0/0\n")
	for i, c := range []struct {
		before func()
		up     bool
		want   outcome
	}{
		{func() {}, false, outcome{}},
		{func() {}, true, outcome{reloaded: true, inForce: true}},
		{func() {}, true, outcome{inForce: true}},
		{func() { r.write(r.inForce, "accept 0-0 0-0 0.0.0.0/0\n") }, true, outcome{true, true}},
		{func() { r.write(r.config.TrafficPolicy, "{}") }, true, outcome{true, true}},
	} {
		c.before()
		if got, err := r.install(t.Context(), files, c.up); got != c.want || err != nil {
			t.Errorf("step %d: got %+v, %v", i, got, err)
		}
		r.want(files, map[bool]string{true: files.Routing}[c.up])
	}
	if kept := r.read(r.config.RoutingPolicy + backupSuffix); kept != "accept 0-0 0-0 0.0.0.0/0\n" {
		t.Errorf("the operator's policy was kept as %q", kept)
	}
}

func TestAFailureLeavesTheLastGoodPolicy(t *testing.T) {
	for want, spoil := range map[string]func(*rig){
		`exit status 3; it wrote "no \x1b[2J"`: func(r *rig) { r.config.Reload = []string{"sh", "-c", `printf 'no \033[2J'; exit 3`} },
		"not found":                            func(r *rig) { r.config.Reload = []string{"no-such-program"} },
		"shows another policy":                 func(r *rig) { r.config.Reload = []string{"true"} },
		"file name too long": func(r *rig) { // for the temporary file, so that the second write fails, even for root
			long := filepath.Join(r.dir, strings.Repeat("x", 250))
			bindtest.Check(os.Rename(r.config.TrafficPolicy, long))
			r.config.TrafficPolicy = long
		},
	} {
		t.Run(want[:9], func(t *testing.T) {
			t.Parallel()
			r, good := newRig(t), accepting("10.0.0.0/8")
			bindtest.Must(r.install(t.Context(), good, true))
			spoil(r)
			done, err := r.install(t.Context(), Policy{Local: local}.Files(), true)
			r.conclude(done, err, nil, false)
			if state := r.State(); !state.Behind || state.Failures != 1 || !strings.Contains(fmt.Sprint(state.Failure), want) {
				t.Errorf("the state is %+v", state)
			}
			r.want(good, good.Routing)
		})
	}
}

func TestRunFollowsTheSIG(t *testing.T) {
	r, changed := newRig(t), make(chan struct{}, 1)
	r.changed = func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	await := func(done func(State) bool) {
		for !done(r.State()) {
			<-changed
		}
	}
	r.write(filepath.Join(r.dir, "sgrp"), "<html>")
	r.Want(new(accepting("10.0.0.0/8")))
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() { r.Run(ctx); close(ended) }()
	defer func() { cancel(); <-ended }()

	await(func(s State) bool { return strings.Contains(s.Down.Error(), "not a SIG's page") && s.Behind })
	r.write(filepath.Join(r.dir, "sgrp"), `{"learned": {"dynamic": ["10.1.0.0/16"]}}`)
	await(func(s State) bool { return s.Reloads == 1 })
	if s := r.State(); !s.Routed.Equal(prefixes.Set(bindtest.Prefixes("10.1.0.0/16"))) || s.Accepted[remote] == nil || s.Behind {
		t.Errorf("the state is %+v", s)
	}
	r.write(r.inForce, "")
	r.wake.Raise()
	await(func(s State) bool { return s.Repairs == 1 })
}
