package main

import (
	"io/fs"
	"strings"
	"testing"
)

func TestOnlyAMissingDefaultConfigGetsAdvice(t *testing.T) {
	for _, c := range []struct {
		path    string
		err     error
		advised bool
	}{{defaultConfigPath, fs.ErrNotExist, true}, {defaultConfigPath, fs.ErrPermission, false}, {"mine.toml", fs.ErrNotExist, false}} {
		if err := (&configFile{c.path}).advise(c.err); strings.Contains(err.Error(), "isthmus init") != c.advised {
			t.Errorf("%s: %v", c.path, err)
		}
	}
}
