package config

import (
	"os"
	"path/filepath"
	"testing"
)

func TestStateDirIsSalvagedFromBrokenTOML(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "isthmus.toml")
	for text, want := range map[string]string{
		"asn = \nstate_dir = '/run/x'\n[bgp":                     "/run/x",
		"\ufeff#state_dir = 'old'\r\nState_Dir = 'new'\r\nasn =": filepath.Join(dir, "new"),
		"asn = # not the state_dir":                              filepath.Join(dir, "state"),
		"state_dir = '/run/x":                                    "",
		"state_dir = 'a'\nstate_dir = 'b'":                       "",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, found := SalvageStateDir(path); got != want || found != (want != "") {
			t.Errorf("%q: got %q, %t", text, got, found)
		}
	}
}
