package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/hostsetup"
)

// unitUser returns the ID of the unit's user, if --install can work.
func unitUser(configPath string) (uint32, error) {
	if absolute, _ := filepath.Abs(configPath); absolute != config.SystemPath {
		return 0, fmt.Errorf("--install is for the systemd unit, which reads %s: give that with -c", config.SystemPath)
	}
	if os.Geteuid() != 0 {
		return 0, errors.New("--install needs root")
	}
	account, err := user.Lookup(unitAccount)
	if err != nil {
		return 0, fmt.Errorf("--install: %w; install the package, or run systemd-sysusers", err)
	}
	id, err := strconv.ParseUint(account.Uid, 10, 32)
	return uint32(id), err
}

// installOnHost returns what it has changed, even if it fails. Each step can be done again.
func (s *initSite) installOnHost(uid uint32) (changes []string, _ error) {
	dir, err := filepath.Abs(s.scionDir)
	if err != nil {
		return nil, err
	}
	steps := []func() (string, error){
		func() (string, error) { return hostsetup.ShareSCIONDir(dir, unitAccount, uid) },
		func() (string, error) { return hostsetup.InstallDropIn(dir) },
		func() (string, error) { return hostsetup.EnableForwarding(s.own) },
	}
	if s.sig.Missing {
		steps = append(steps, func() (string, error) { return s.sig.Install(dir) })
	}
	for _, step := range steps {
		change, err := step()
		if err != nil {
			return changes, err
		}
		changes = append(changes, change)
	}
	s.sig.Missing = false
	return changes, nil
}
