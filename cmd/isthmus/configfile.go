package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

const defaultConfigPath = config.SystemPath

// configFile is the value of -c.
type configFile struct{ path string }

func addConfigFlag(cmd *cobra.Command) *configFile {
	f := new(configFile)
	cmd.Flags().StringVarP(&f.path, "config", "c", defaultConfigPath, "the gateway's config `FILE`")
	return f
}

func (f *configFile) load() (*config.Config, error) {
	c, err := config.Load(f.path)
	if _, bad := errors.AsType[*config.Error](err); bad {
		return nil, judgedBad(err)
	}
	return c, f.advise(err)
}

// advise adds a hint if -c was left out and the default config does not exist.
func (f *configFile) advise(err error) error {
	if f.path == defaultConfigPath && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w; name the config with -c, or write one with \"isthmus init\"", err)
	}
	return err
}

// ask calls one procedure of the running gateway.
func ask[Request, Response any](cmd *cobra.Command, f *configFile, p api.Procedure[Request, Response], request Request) (response Response, err error) {
	err = f.call(func(stateDir string) (err error) {
		response, err = p.Call(cmd.Context(), stateDir, request)
		return err
	})
	return response, err
}

// call reaches the running gateway that the config file describes. It does so even if the file has an
// error, so that status still works, and a failed reload raises its alert.
func (f *configFile) call(do func(stateDir string) error) error {
	stateDir, unread := config.StateDir(f.path)
	if unread != nil {
		var found bool
		if stateDir, found = config.SalvageStateDir(f.path); !found {
			return f.advise(unread)
		}
	}
	err := do(stateDir)
	if _, refused := errors.AsType[api.RefusedError](err); refused {
		return judgedBad(err)
	}
	if err != nil && unread != nil { // we may have looked in the wrong place
		return errors.Join(unread, err)
	}
	return err
}

// show asks the gateway, and reports its answer.
func show[Request, Response any](cmd *cobra.Command, f *configFile, p api.Procedure[Request, Response], request Request, text func(io.Writer, Response)) error {
	response, err := ask(cmd, f, p, request)
	if err != nil {
		return err
	}
	return report(cmd, response, text)
}

// newQueryCommand returns a command without arguments that shows the gateway's answer to request, which
// further flags may fill in.
func newQueryCommand[Request, Response any](
	name, short string, p api.Procedure[Request, Response], request *Request, text func(io.Writer, Response),
) *cobra.Command {
	cmd := &cobra.Command{Use: name + " -c FILE", Short: short, Args: cobra.NoArgs}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return show(cmd, file, p, *request, text) }
	return cmd
}
