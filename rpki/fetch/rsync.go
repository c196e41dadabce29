package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Exit statuses of rsync that another address of the host might not give.
const (
	rsyncSocketError    = 10
	rsyncConnectTimeout = 35
)

// updateByRsync mirrors a module, and takes the mirror for the copy once it is complete. The mirror stays
// to make the next transfer short; nothing is validated from it.
func (c *Cache) updateByRsync(ctx context.Context, s *store) (Method, error) {
	module, err := parseRsyncURI(s.uri)
	if err != nil {
		return "", err
	}
	mirror := s.path + mirrorSuffix
	if err = c.rsync(ctx, module, mirror, "--recursive", "--delete"); err == nil {
		err = s.replace(version{}, func(add func(change) error) error { return c.readMirror(ctx, mirror, module, add) })
	}
	if errors.Is(err, ReasonTooLarge) || errors.Is(err, ReasonTooMany) {
		_ = os.RemoveAll(mirror) // at worst it is swept later
	}
	return MethodRsync, err
}

func (c *Cache) readMirror(ctx context.Context, mirror string, module rsyncURI, add func(change) error) error {
	return fs.WalkDir(os.DirFS(mirror), ".", func(name string, entry fs.DirEntry, err error) error {
		if ctx.Err() != nil {
			return transportError(ctx, ctx.Err())
		}
		// A name that cannot be read, or that no manifest could list, costs only itself.
		if err != nil && name != "." || err == nil && (!entry.Type().IsRegular() || len(name) > maxURILength) {
			return nil
		}
		var content []byte
		if err == nil {
			content, err = fileio.Read(filepath.Join(mirror, name), c.limits.object)
		}
		if err != nil {
			return ReasonStorage.because(err)
		}
		return add(change{key: []byte(module.root() + name), content: content})
	})
}

// rsync fetches source into dir. The program is given an address, never the name, which could resolve
// differently for it.
func (c *Cache) rsync(ctx context.Context, source rsyncURI, dir string, flags ...string) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { cancel(c.limits.watch(ctx, dir)) })
	defer watching.Wait()
	defer cancel(nil)

	addrs, err := c.rule.resolve(ctx, source.host)
	for _, addr := range addrs {
		err = runRsync(ctx, append(flags, c.rsyncArguments(source, addr, dir)...))
		exit, ran := errors.AsType[*exec.ExitError](err)
		if !ran || exit.ExitCode() != rsyncSocketError && exit.ExitCode() != rsyncConnectTimeout {
			break
		}
	}
	return err
}

// rsyncArguments asks for no links, devices, owners or modes, so only plain files and directories arrive.
func (c *Cache) rsyncArguments(source rsyncURI, addr netip.Addr, dir string) []string {
	return []string{
		"--times", "--omit-dir-times", "--modify-window=-1", "--no-motd", "--chmod=D700,F600",
		fmt.Sprintf("--max-size=%d", c.limits.object),
		fmt.Sprintf("--contimeout=%.0f", connectTimeout.Seconds()),
		fmt.Sprintf("--timeout=%.0f", c.limits.stall.Seconds()),
		"--",
		"rsync://" + net.JoinHostPort(addr.String(), cmp.Or(source.port, "873")) + "/" + source.module + "/" + source.path,
		dir + "/",
	}
}

func runRsync(ctx context.Context, arguments []string) error {
	cmd := exec.CommandContext(ctx, "rsync", arguments...)
	// Our own environment could name a proxy. The empty password keeps rsync from asking the terminal.
	cmd.Env = []string{"LC_ALL=C", "RSYNC_PASSWORD="}
	// rsync forks, and all of it must end.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	var complaint headWriter
	cmd.Stderr = &complaint
	err := cmd.Run()
	if ctx.Err() != nil {
		return transportError(ctx, err)
	}
	if err != nil && len(complaint) > 0 {
		err = fmt.Errorf("%w: %s", err, strings.Join(strings.Fields(string(complaint)), " "))
	}
	return ReasonRsync.because(err)
}

// watch returns when dir has outgrown the limits, or ctx ends. rsync has no limit on totals, and the
// sizes that a server announces need not be true.
func (l *limits) watch(ctx context.Context, dir string) error {
	for pause := watchInterval; wake.Sleep(ctx, pause); {
		start := time.Now()
		if err := l.checkTotals(diskUsage(dir)); err != nil {
			return err
		}
		pause = max(watchInterval, 4*time.Since(start))
	}
	return nil
}

// headWriter keeps the start of what it is given.
type headWriter []byte

func (w *headWriter) Write(p []byte) (int, error) {
	*w = append(*w, p[:min(len(p), maxErrorText-len(*w))]...)
	return len(p), nil
}
