package main

import (
	"bufio"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/demo"
)

func TestDemo(t *testing.T) {
	bin := build(t)
	for name, test := range map[string]func(*testing.T, string){
		"two at once":          testTwoAtOnce,
		"stays until Ctrl-C":   testStays,
		"killed":               testKilled,
		"a gateway dies":       testGatewayDies,
		"a step fails":         testStepFails,
		"a gateway cannot run": testCannotStart,
		"wrong usage":          testWrongUsage,
	} {
		t.Run(name, func(t *testing.T) { test(t, bin) })
	}
}

func failed(s demo.Result) bool { return !s.OK }

func testTwoAtOnce(t *testing.T, bin string) {
	for _, l := range []*lab{startLab(t, bin, nil, "demo", "--once", "--json"), startLab(t, bin, nil, "demo", "--once", "--json")} {
		steps := l.report().Steps
		for _, name := range []string{
			"route-strong", "mistake-held", "roa-releases", "hijack-dropped", "savnet-peer", "scion-registered", "scion-paths",
			"binding-verified", "prefix-crosses", "packet-crosses", "claim-refused", "forgery-dropped", "roa-withdraws", "packets-stop",
		} {
			if !slices.ContainsFunc(steps, func(s demo.Result) bool { return s.Name == name && s.OK }) {
				t.Errorf("%s did not pass: %+v", name, steps)
			}
		}
		l.wantExit(exitGood)
	}
}

func testStays(t *testing.T, bin string) {
	l := startLab(t, bin, nil, "demo")
	lines := bufio.NewScanner(l.out)
	for _, want := range []string{"Established", "rpki-invalid", "cleared", "(peering)", "Pinging 2-ff00:0:211", "in-use", "no-binding", "speaks for AS64498"} {
		command := nextCommand(t, lines)
		out, err := exec.CommandContext(t.Context(), "sh", "-c", command).CombinedOutput()
		if err != nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: %v, want %q in:\n%s", command, err, want, out)
		}
	}
	must(t, syscall.Kill(-l.Process.Pid, syscall.SIGINT)) // a terminal signals the whole group
	l.wantExit(exitGood)
}

func nextCommand(t *testing.T, lines *bufio.Scanner) string {
	for lines.Scan() {
		if t.Log(lines.Text()); strings.Contains(lines.Text(), " -c ") {
			return lines.Text()
		}
	}
	t.Fatal("too few commands were printed")
	return ""
}

func testKilled(t *testing.T, bin string) {
	l := startLab(t, bin, nil, "demo", "--json")
	l.report()
	if processes, files := l.remains(); len(processes) < 2 || len(files) == 0 {
		t.Fatalf("the running demo shows only as processes %v and files %v", processes, files)
	}
	must(t, l.Process.Kill())
	l.awaitNoRemains()
}

func testGatewayDies(t *testing.T, bin string) {
	l := startLab(t, bin, nil, "demo", "--json")
	l.report()
	processes, _ := l.remains()
	for pid, command := range processes {
		if strings.Contains(command, "/receiver/") {
			must(t, syscall.Kill(pid, syscall.SIGKILL))
			l.wantExit(exitFailed)
			return
		}
	}
	t.Fatalf("no receiver among %v", processes)
}

// A gateway that only observes holds and drops nothing, which the demo must notice.
func testStepFails(t *testing.T, bin string) {
	for gateway, want := range map[string]string{"origin": "mistake-held", "receiver": "hijack-dropped"} {
		observe := fmt.Sprintf(`case $3 in */%s/*) sed -i '/^\[bgp\]/a observe = true' "$3"; esac`, gateway)
		l := startLab(t, apart(t, bin), []string{wrapped(t, bin, observe)}, "demo", "--json")
		steps := l.report().Steps
		if i := slices.IndexFunc(steps, failed); i < 0 || steps[i].Name != want {
			t.Fatalf("with the %s observing, want %s to fail first: %+v", gateway, want, steps)
		}
		l.wantExit(exitFailed)
	}
}

func testCannotStart(t *testing.T, bin string) {
	path := wrapped(t, bin, `case $3 in */origin/*) echo 'colour = 1' >>"$3"; esac`)
	l := startLab(t, apart(t, bin), []string{path}, "demo", "--once", "--json")
	if r := l.report(); !strings.Contains(r.Error, "colour") {
		t.Errorf("the error lacks the gateway's own complaint: %+v", r)
	}
	l.wantExit(exitFailed)
}

func testWrongUsage(t *testing.T, bin string) {
	for _, args := range [][]string{{}, {"dmeo"}, {"demo", "extra"}, {"demo", "--twice"}} {
		startLab(t, bin, nil, args...).wantExit(exitMisuse)
	}
	l := startLab(t, apart(t, bin), []string{"PATH="}, "demo", "--json")
	if r := l.report(); !strings.Contains(r.Error, "nor on PATH") {
		t.Errorf("without isthmus: %+v", r)
	}
	l.wantExit(exitMisuse)
}
