package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// lab is a running isthmus-lab, with a temporary directory of its own.
type lab struct {
	*exec.Cmd
	t   *testing.T
	tmp string
	out io.Reader
}

func startLab(t *testing.T, bin string, env []string, args ...string) *lab {
	t.Helper()
	// No socket's address has room for this directory.
	tmp := filepath.Join(t.TempDir(), strings.Repeat("long", 25))
	must(t, os.Mkdir(tmp, 0o700))
	l := &lab{Cmd: exec.CommandContext(t.Context(), filepath.Join(bin, "isthmus-lab"), args...), t: t, tmp: tmp}
	l.Env, l.Stderr = append(append(os.Environ(), "TMPDIR="+l.tmp), env...), t.Output()
	l.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	out, err := l.StdoutPipe()
	must(t, err)
	l.out = out
	must(t, l.Start())
	t.Cleanup(func() { _ = l.Wait() }) // the end of the test's context has killed it
	return l
}

func (l *lab) report() (r demoReport) {
	l.t.Helper()
	must(l.t, json.NewDecoder(l.out).Decode(&r))
	return r
}

// wantExit also checks that nothing outlasts the program.
func (l *lab) wantExit(status int) {
	l.t.Helper()
	_ = l.Wait() // ProcessState keeps the outcome
	if got := l.ProcessState.ExitCode(); got != status {
		l.t.Errorf("exit status %d, want %d", got, status)
	}
	if processes, files := l.remains(); len(processes)+len(files) > 0 {
		l.t.Errorf("left behind: processes %v, files %v", processes, files)
	}
}

func (l *lab) awaitNoRemains() {
	l.t.Helper()
	for tick, timeout := time.Tick(20*time.Millisecond), time.After(time.Minute); ; {
		processes, files := l.remains()
		if len(processes)+len(files) == 0 {
			return
		}
		select {
		case <-tick:
		case <-timeout:
			l.t.Fatalf("left behind: processes %v, files %v", processes, files)
		}
	}
}

// remains returns the files in the temporary directory, and the processes whose arguments name it.
func (l *lab) remains() (processes map[int]string, files []os.DirEntry) {
	l.t.Helper()
	files, err := os.ReadDir(l.tmp)
	must(l.t, err)
	commands, err := filepath.Glob("/proc/[0-9]*/cmdline")
	must(l.t, err)
	processes = map[int]string{}
	for _, path := range commands {
		if command, _ := os.ReadFile(path); bytes.Contains(command, []byte(l.tmp)) { // it may just have ended
			pid, err := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			must(l.t, err)
			processes[pid] = string(bytes.ReplaceAll(command, []byte{0}, []byte{' '}))
		}
	}
	return processes, files
}
