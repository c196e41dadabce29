package sig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// backupSuffix names the copies of the policy files that were there before we first wrote them.
const backupSuffix = ".before-isthmus"

func (s *SIG) maintain(ctx context.Context) {
	var installed *Files // the last policy that was seen in force
	for tick := time.Tick(checkInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		case <-tick:
		}
		s.mu.Lock()
		want, was := s.want, s.state
		s.mu.Unlock()
		if want == nil {
			_, _ = s.policyInForce(ctx) // watch reports a SIG that does not answer
			s.update(func(state *State) { state.Behind, state.Failure = false, nil })
			continue
		}
		done, err := s.install(ctx, *want, was.Down == nil)
		if ctx.Err() != nil {
			return
		}
		s.conclude(done, err, was.Failure, installed == want)
		if installed = nil; done.inForce {
			installed = want
		}
		if done.reloaded {
			wake.Sleep(ctx, reloadPause)
		}
	}
}

// outcome is how far install came.
type outcome struct{ reloaded, inForce bool }

func (s *SIG) conclude(done outcome, err, lastErr error, wasInForce bool) {
	s.update(func(state *State) {
		state.Behind, state.Failure = !done.inForce, err
		switch {
		case err != nil:
			state.Failures++
		case done.reloaded && wasInForce:
			state.Reloads, state.Repairs = state.Reloads+1, state.Repairs+1
		case done.reloaded:
			state.Reloads++
		}
	})
	switch {
	case err != nil && (lastErr == nil || lastErr.Error() != err.Error()):
		s.log.Error("the SIG keeps its last policy", "reason", "policy-failed", "error", err)
	case err == nil && done.reloaded && wasInForce:
		s.log.Warn("the SIG's policy had been changed, and is restored")
	case err == nil && done.reloaded:
		s.log.Info("the SIG has a new policy")
	}
}

// install leaves the files as they were if it fails. A SIG that is down gets the files and no reload:
// it reads them when it starts, and a SIGHUP that came too early would kill it.
func (s *SIG) install(ctx context.Context, want Files, up bool) (done outcome, err error) {
	var shown string
	if up {
		if shown, err = s.policyInForce(ctx); err != nil {
			return done, fmt.Errorf("its policy cannot be read: %w", err)
		}
	}
	before, err := s.readFiles()
	if err != nil {
		return done, err
	}
	defer func() {
		if err != nil && before.Traffic != "" {
			if now, _ := s.readFiles(); now != before {
				err = errors.Join(err, s.writeFiles(now, before))
			}
		}
	}()
	if err := s.backUp(before); err != nil {
		return done, err
	}
	if err := s.writeFiles(before, want); err != nil || !up {
		return done, err
	}
	if done.reloaded = before != want || shown != want.Routing; done.reloaded {
		err = s.reload(ctx, want)
	}
	done.inForce = err == nil
	return done, err
}

// readFiles takes a file that is missing for empty.
func (s *SIG) readFiles() (Files, error) {
	read := func(path string) (string, error) {
		content, err := fileio.Read(path, maxPage)
		if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
		return string(content), err
	}
	routing, routingErr := read(s.config.RoutingPolicy)
	traffic, trafficErr := read(s.config.TrafficPolicy)
	return Files{routing, traffic}, errors.Join(routingErr, trafficErr)
}

func (s *SIG) writeFiles(present, want Files) error {
	if present.Routing != want.Routing || present.Traffic == "" { // an empty routing policy must exist too
		if err := fileio.Replace(s.config.RoutingPolicy, []byte(want.Routing), 0o644); err != nil {
			return err
		}
	}
	if present.Traffic == want.Traffic {
		return nil
	}
	return fileio.Replace(s.config.TrafficPolicy, []byte(want.Traffic), 0o644)
}

func (s *SIG) backUp(present Files) error {
	if strings.Contains(present.Traffic, signature) {
		return nil
	}
	for path, content := range map[string]string{s.config.RoutingPolicy: present.Routing, s.config.TrafficPolicy: present.Traffic} {
		if content == "" {
			continue
		}
		if err := fileio.Create(path+backupSuffix, []byte(content), 0o644); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

// reload waits to see the policy in force, since the SIG only logs a failure.
func (s *SIG) reload(ctx context.Context, want Files) error {
	if err := s.runCommand(ctx); err != nil {
		return err
	}
	for deadline := time.Now().Add(confirmTimeout); ctx.Err() == nil && time.Now().Before(deadline); wake.Sleep(ctx, confirmPoll) {
		if shown, err := s.policyInForce(ctx); err == nil && shown == want.Routing {
			return nil
		}
	}
	return fmt.Errorf("%s after the reload, the SIG shows another policy than %s; see its log", confirmTimeout, s.config.RoutingPolicy)
}

func (s *SIG) runCommand(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, s.config.Reload[0], s.config.Reload[1:]...)
	cmd.WaitDelay = time.Second // a child of its own may hold the output open
	output, err := cmd.CombinedOutput()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	if ctx.Err() != nil {
		err = fmt.Errorf("no end after %s", commandTimeout)
	}
	return fmt.Errorf("the reload command failed: %w; it wrote %q", err, bytes.TrimSpace(output[:min(len(output), maxOutput)]))
}

// policyInForce also brings the state's Accepted up to date.
func (s *SIG) policyInForce(ctx context.Context) (string, error) {
	page, err := s.get(ctx, "/ip-routing/policy")
	if err != nil {
		return "", err
	}
	shown := tidy(string(page))
	sets := accepted(shown)
	s.update(func(state *State) { state.Accepted = sets })
	return shown, nil
}
