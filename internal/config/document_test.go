package config

import (
	"strings"
	"testing"
)

func TestCharactersFromAWebPageAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"asn =\u00a064496":                "line 1: not valid TOML: column 6 has the invisible character U+00A0",
		"[log]\n\u00a0 level = \"debug\"": "line 2: not valid TOML: column 1 has the invisible character U+00A0",
		"asn\u200b = 64496":               "column 4 has the invisible character U+200B",
		"# é\nstate_dir = “state”":        "line 2: not valid TOML: column 13 has the curly quote “",
		"state_dir = 'é'\u00a0# note":     "the invisible character U+00A0",
		"asn ＝ 64496":                     "column 5 has U+FF1D '＝'",
	} {
		if _, err := loadIn(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
