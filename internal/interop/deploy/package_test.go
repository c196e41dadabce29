//go:build interop

package deploy_test

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const nobody = 65534

// installed is a directory outside the checkout, into which dpkg has put the package.
type installed struct{ root, home string }

func TestThePackage(t *testing.T) {
	testenv.NeedNamespace(t)
	testenv.Superuser(t, "to become another user")
	debs := ok(filepath.Glob(inTree(t, "dist/isthmus_*.deb")))
	if len(debs) != 1 {
		testenv.Missing(t, "one package in dist/ (make deb)")
	}
	testenv.Program(t, "systemd-sysusers", "systemd")
	// Not t.TempDir, which other users cannot enter.
	root := ok(os.MkdirTemp("", "isthmus-package"))
	t.Cleanup(func() { must(t, os.RemoveAll(root)) })
	in := installed{root, filepath.Join(root, "home")}
	must(t, os.Chmod(root, 0o755))
	must(t, os.Mkdir(in.home, 0o755))
	must(t, os.Chown(in.home, nobody, nobody))
	dpkg := func(args ...string) string {
		return run(t, testenv.Program(t, "dpkg", "dpkg"), append([]string{"--root=" + root, "--log=/dev/null", "--force-script-chrootless"}, args...)...)
	}
	dpkg("--install", debs[0])

	t.Run("files", in.testFiles)
	t.Run("unit", in.testUnit)
	t.Run("gateway", in.testGateway)
	t.Run("first start", in.testFirstStart)
	t.Run("demo", func(t *testing.T) { output(t, in.command(t, "isthmus-lab", "demo", "--once")) })

	config := filepath.Join(root, "etc/isthmus/isthmus.toml")
	must(t, os.WriteFile(config, []byte("[bgp]\nstrong_local_pref = 110\n"), 0o644))
	if said := dpkg("--install", debs[0]); !strings.Contains(said, "strong_local_pref: has been removed") {
		t.Errorf("the upgrade did not check the config: %s", said)
	}
	dpkg("--purge", "isthmus")
	if _, err := os.Stat(config); err != nil {
		t.Errorf("the purge took the operator's config: %v", err)
	}
}

// command runs an installed program as an ordinary user, with an empty directory and environment.
func (in installed) command(t *testing.T, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(soon(t), filepath.Join(in.root, "usr/bin", program), args...)
	cmd.Dir, cmd.Env = in.home, []string{"TMPDIR=" + in.home}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}, Pdeathsig: syscall.SIGKILL}
	return cmd
}

func (in installed) testFiles(t *testing.T) {
	for _, file := range []string{
		"isthmus/grafana/isthmus.json", "isthmus/prometheus/alerts.yml", "man/man1/isthmus-run.1.gz",
		"doc/isthmus/docs/reference/runbook.md", "doc/isthmus/deploy/isthmus.toml",
		"bash-completion/completions/isthmus", "zsh/vendor-completions/_isthmus", "fish/vendor_completions.d/isthmus.fish",
	} {
		if info, err := os.Stat(filepath.Join(in.root, "usr/share", file)); err != nil || info.Size() == 0 || info.Mode().Perm() != 0o644 {
			t.Errorf("%s: %v, %v", file, info, err)
		}
	}
	binary := ok(elf.Open(filepath.Join(in.root, "usr/bin/isthmus")))
	defer binary.Close()
	if slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static")
	}
	if users := string(ok(os.ReadFile(filepath.Join(in.root, "etc/passwd")))); !strings.HasPrefix(users, "isthmus:") {
		t.Errorf("the users are %q", users)
	}
	output(t, in.command(t, "isthmus", "check", "-c", filepath.Join(in.root, "usr/share/isthmus/isthmus.toml")))
}

func (in installed) testUnit(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze", "systemd")
	text := ok(os.ReadFile(filepath.Join(in.root, "usr/lib/systemd/system/isthmus.service")))
	unit := filepath.Join(t.TempDir(), "isthmus.service")
	must(t, os.WriteFile(unit, []byte(strings.ReplaceAll(string(text), "=/usr/bin/", "="+in.root+"/usr/bin/")), 0o644))
	// A threshold of 20 is an exposure of 2.0 out of 10.
	check := func(threshold string, tunnel bool) {
		t.Helper()
		if said := run(t, analyze, "verify", "--man=no", unit); strings.Contains(said, "isthmus") {
			t.Error(said)
		}
		said := run(t, analyze, "security", "--offline=true", "--threshold="+threshold, unit)
		for _, grant := range []string{"has network configuration privileges", "/dev/net/tun:rw"} {
			if strings.Contains(said, grant) != tunnel {
				t.Errorf("%q should show only with the tunnel's drop-in:\n%s", grant, said)
			}
		}
	}
	check("20", false)
	must(t, os.Mkdir(unit+".d", 0o755))
	must(t, os.WriteFile(unit+".d/tunnel.conf", ok(os.ReadFile(filepath.Join(in.root, "usr/share/isthmus/tunnel.conf"))), 0o644))
	check("22", true)
}

// asInstalled runs a command where the package's /etc and /var/lib stand in for the host's, and systemd seems
// to run. account is the arguments for setpriv, if it is not to run as root.
func (in installed) asInstalled(t *testing.T, account []string, args ...string) *exec.Cmd {
	const script = `mount --bind "$0/etc" /etc && mount --bind "$0/var/lib" /var/lib &&
		mount -t tmpfs none /run && mkdir -p /run/systemd/system && exec "$@"`
	command := slices.Concat([]string{"--mount", "sh", "-c", script, in.root, testenv.Program(t, "setpriv", "util-linux")},
		account, []string{filepath.Join(in.root, "usr/bin/isthmus")}, args)
	cmd := exec.CommandContext(soon(t), testenv.Program(t, "unshare", "util-linux"), command...)
	cmd.Dir = in.root
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// testFirstStart has root write the config, and the unit's user run it without state_dir.
func (in installed) testFirstStart(t *testing.T) {
	unit := []string{"--reuid=isthmus", "--regid=isthmus", "--clear-groups", "--pdeathsig=KILL"}
	stranger := []string{"--reuid=65534", "--regid=65534", "--clear-groups"}
	config, state := filepath.Join(in.root, "etc/isthmus/isthmus.toml"), filepath.Join(in.root, "var/lib/isthmus")
	output(t, in.asInstalled(t, nil, "init", "-c", "/etc/isthmus/isthmus.toml", "--asn", "64496", "--router-id", "192.0.2.1",
		"--rpki-file", "/var/lib/vrps.json", "--http="))
	if said, err := in.asInstalled(t, stranger, "check").CombinedOutput(); err == nil || !strings.Contains(string(said), "permission denied") {
		t.Errorf("a stranger can read the config: %v, %s", err, said)
	}
	text := strings.Replace(testenv.ReadFile(t, config), "state_dir =", "#", 1)
	must(t, os.WriteFile(config, []byte(text), 0))
	output(t, in.asInstalled(t, unit, "check"))
	rootIsWarned := func(of string) {
		t.Helper()
		said := output(t, in.asInstalled(t, nil, "check"))
		if _, fault, _ := strings.Cut(said, "as the user isthmus"); !strings.Contains(fault, of) || of == "" && fault != "" {
			t.Errorf("root is not warned of just %q: %s", of, said)
		}
	}
	rootIsWarned("")

	// A new key is for its owner alone.
	output(t, in.asInstalled(t, nil, "oa", "keygen", "--asn", "64496", "--out", "/etc/isthmus/router.key"))
	must(t, os.WriteFile(config, []byte(text+"[oa]\nkey = 'router.key'\n"), 0))
	rootIsWarned("router.key: permission denied")
	must(t, os.WriteFile(config, []byte(text), 0))
	must(t, os.Chmod(config, 0o600))
	rootIsWarned("isthmus.toml: permission denied")
	must(t, os.Chmod(config, 0o640))

	// This is what systemd does for StateDirectory.
	var account syscall.Stat_t
	must(t, syscall.Stat(config, &account))
	must(t, os.Mkdir(state, 0o750))
	must(t, os.Chown(state, int(account.Gid), int(account.Gid))) // sysusers gives the user its group's number
	gateway := in.asInstalled(t, unit, "run")
	gateway.Env = append(gateway.Env, "STATE_DIRECTORY=/var/lib/isthmus")
	gateway.Stderr = t.Output()
	must(t, gateway.Start())
	eventually(t, func() error { return in.asInstalled(t, nil, "reload").Run() })
	must(t, gateway.Process.Signal(syscall.SIGTERM))
	must(t, gateway.Wait())

	// State beside the config stays in use, though the unit cannot write it.
	must(t, os.Rename(state, filepath.Join(in.root, "etc/isthmus/state")))
	must(t, os.Chown(filepath.Join(in.root, "etc/isthmus/state"), 0, 0))
	rootIsWarned("/etc/isthmus/state cannot be used")
	if said, err := in.asInstalled(t, unit, "check").CombinedOutput(); err == nil || !strings.Contains(string(said), "/etc/isthmus/state cannot be used") {
		t.Errorf("the unit's user is told: %v, %s", err, said)
	}
}

// testGateway goes from init to a hijack found, a reload and a stop, with the privilege and the notifications of the unit.
func (in installed) testGateway(t *testing.T) {
	export := `{"roas": [{"asn": 64501, "prefix": "198.51.100.0/24", "maxLength": 24}]}`
	must(t, os.WriteFile(filepath.Join(in.home, "vrps.json"), []byte(export), 0o644))
	output(t, in.command(t, "isthmus", "init", "--asn", "64496", "--router-id", "192.0.2.1", "--rpki-file", "vrps.json", "--listen", "127.0.0.1",
		"--originate", "203.0.113.0/24", "--neighbor", "127.0.0.2=64500", "--next-hop", "192.0.2.1"))

	manager := ok(net.ListenPacket("unixgram", "@isthmus-test-manager"))
	defer manager.Close()
	expect := func(state string) {
		message := make([]byte, 64)
		must(t, manager.SetDeadline(time.Now().Add(patience)))
		if n, _, err := manager.ReadFrom(message); err != nil || string(message[:n]) != state {
			t.Fatalf("notified of %q, want %s: %v", message[:n], state, err)
		}
	}
	gateway := in.command(t, "isthmus", "run", "-c", "isthmus.toml")
	gateway.Env, gateway.Stderr = []string{"NOTIFY_SOCKET=" + manager.LocalAddr().String()}, t.Output()
	gateway.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_BIND_SERVICE}
	must(t, gateway.Start())
	t.Cleanup(func() { _ = gateway.Wait() }) // the end of the test has killed it, if need be
	expect("READY=1")
	output(t, in.command(t, "isthmus", "status", "-c", "isthmus.toml"))

	var peer *bgppeer.Peer
	hop, hijacked := netip.MustParseAddr("192.0.2.2"), netip.MustParsePrefix("198.51.100.0/24")
	eventually(t, func() (err error) {
		peer, err = bgppeer.Dial(soon(t), bgppeer.Config{ASN: 64500, RouterID: hop, Local: netip.MustParseAddr("127.0.0.2")}, netip.MustParseAddrPort("127.0.0.1:179"))
		return err
	})
	defer peer.Close()
	must(t, peer.Announce(soon(t), bgppeer.Route{Prefix: hijacked, Path: bgppeer.Sequence(64500), NextHop: hop}))
	awaitReason := func(reason string, passed bool) {
		eventually(t, func() error {
			var x api.Explanation
			must(t, json.Unmarshal([]byte(output(t, in.command(t, "isthmus", "explain", hijacked.String(), "--json", "-c", "isthmus.toml"))), &x))
			if len(x.Received) != 1 || x.Received[0].Reason != reason || x.Received[0].Passed != passed {
				return fmt.Errorf("want %s, with passed %t: %+v", reason, passed, x.Received)
			}
			return nil
		})
	}
	awaitReason("rpki-invalid", true) // the gateway only observes

	config := filepath.Join(in.home, "isthmus.toml")
	must(t, os.WriteFile(config, regexp.MustCompile(`(?m)^import = .*`).ReplaceAll(ok(os.ReadFile(config)), []byte("import = 'none'")), 0o644))
	output(t, in.command(t, "isthmus", "reload", "-c", "isthmus.toml"))
	awaitReason("import-filter", false)

	must(t, gateway.Process.Signal(syscall.SIGTERM))
	expect("STOPPING=1")
	must(t, gateway.Wait())
}
