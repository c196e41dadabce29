package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

type checkResult struct {
	OK       bool     `json:"ok"`
	Errors   []string `json:"errors"`
	Warnings []string `json:"warnings"`
	// Notes say what the default rules do to this config.
	Notes []string `json:"notes"`
}

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Check a config, the files that it names and its state directory, offline",
		Args:  cobra.NoArgs,
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result := checkResult{Errors: []string{}, Warnings: []string{}, Notes: []string{}}
		c, err := config.Load(file.path)
		if err == nil {
			var warnings []string
			warnings, err = checkFiles(c)
			if err == nil {
				warnings = append(warnings, checkAsUnit(cmd.Context(), file.path)...)
			}
			result.Warnings = append(result.Warnings, warnings...)
			if c.BGP != nil {
				result.Notes = append(result.Notes, c.BGP.Notes()...)
			}
		} else if _, read := errors.AsType[*config.Error](err); !read {
			return file.advise(err)
		}
		if result.OK = err == nil; !result.OK {
			result.Errors = strings.Split(err.Error(), "\n")
			err = judgedBad(err)
		}
		return errors.Join(err, report(cmd, result, func(w io.Writer, result checkResult) {
			for _, warning := range result.Warnings {
				warn(cmd, warning)
			}
			if result.OK {
				for _, note := range result.Notes {
					fmt.Fprintln(w, "note:", safetext.Line(note))
				}
				fmt.Fprintln(w, safetext.Line(file.path), "is good")
			}
		}))
	}
	return cmd
}

// checkFiles checks the files and the state directory that a valid config names.
func checkFiles(c *config.Config) (warnings []string, _ error) {
	warnings, err := gateway.Check(c)
	stateWarnings, stateErr := checkStateDir(c)
	return append(warnings, stateWarnings...), errors.Join(err, stateErr)
}

// checkStateDir tries to write where the gateway will, and leaves nothing behind. Whoever checks may not
// be the user who runs the gateway, so a refusal is a fault only where that cannot explain it.
func checkStateDir(c *config.Config) (warnings []string, _ error) {
	existing, owner := nearestExisting(c.StateDir)
	err := tryWriting(existing)
	inUnitsDir := strings.HasPrefix(filepath.Clean(c.StateDir)+"/", config.SystemStateDir+"/")
	switch {
	case inUnitsDir && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS)):
		return nil, nil // systemd makes it, for the unit's user
	case errors.Is(err, fs.ErrPermission) && owner != 0 && owner != os.Geteuid():
		return []string{fmt.Sprintf("state_dir: %s belongs to another user; check again as the one who runs the gateway", existing)}, nil
	case err != nil:
		return nil, fmt.Errorf("state_dir: %s cannot be used: %s: %w", c.StateDir, existing, err)
	}
	return nil, nil
}

// nearestExisting returns an absolute path, or else the directory in which it would be made.
func nearestExisting(path string) (existing string, owner int) {
	for path != "/" {
		if _, err := os.Lstat(path); err == nil {
			break
		}
		path = filepath.Dir(path)
	}
	var info syscall.Stat_t
	_ = syscall.Stat(path, &info) // a link that leads nowhere fails the trial
	return path, int(info.Uid)
}

func tryWriting(dir string) error {
	trial, err := os.CreateTemp(dir, ".check")
	if err != nil {
		return errors.Unwrap(err) // the cause, without the trial's name
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}
