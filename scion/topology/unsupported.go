package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// The reference finds its YAML files by names that the operator chooses, so we go by their keys.
var (
	hiddenPathKeys = regexp.MustCompile(`(?mi)^(groups|registration_policy_per_interface)\s*:`)
	policyKeys     = regexp.MustCompile(`(?mi)^(BestSetSize|CandidateSetSize|MaxExpTime|Filter|RegistrationPolicies)\s*:`)
)

// unsupportedFiles looks for what the reference control service would act on and we do not.
func unsupportedFiles(dir string) (notes []string, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		for _, note := range unsupportedIn(path) {
			notes = append(notes, path+": "+note)
		}
	}
	return notes, nil
}

func unsupportedIn(path string) []string {
	if strings.EqualFold(filepath.Base(path), "staticInfoConfig.json") {
		return []string{"static info is not supported: our AS entries carry no latency, bandwidth or location"}
	}
	ext := strings.ToLower(filepath.Ext(path))
	if ext != ".toml" && ext != ".yml" && ext != ".yaml" {
		return nil
	}
	switch text, err := fileio.ReadText(path, MaxFileSize); {
	case err != nil:
		return []string{"it cannot be searched for settings: " + err.Error()}
	case ext == ".toml":
		return unsupportedSettings(text)
	case hiddenPathKeys.Match(text):
		return []string{"hidden paths are not supported"}
	case policyKeys.Match(text):
		return []string{"the reference's policy files are not read: state the policy in the [scion] section"}
	}
	return nil
}

// referenceConfig is the part of the reference control service's settings that changes what it does.
type referenceConfig struct {
	DRKey     *struct{} `toml:"drkey"`
	Beaconing struct {
		Origination  string            `toml:"origination_interval"`
		Propagation  string            `toml:"propagation_interval"`
		Registration string            `toml:"registration_interval"`
		Policies     map[string]string `toml:"policies"`
		EPIC         bool              `toml:"epic"`
	} `toml:"beaconing"`
	Path struct {
		HiddenPaths string `toml:"hidden_paths_cfg"`
	} `toml:"path"`
	CA struct {
		Mode string `toml:"mode"`
	} `toml:"ca"`
}

func unsupportedSettings(text []byte) (notes []string) {
	var c referenceConfig
	if err := toml.Unmarshal(text, &c); err != nil {
		return []string{fmt.Sprintf("it cannot be searched for settings: %q", err)}
	}
	b := c.Beaconing
	for _, setting := range []struct {
		found bool
		note  string
	}{
		{c.DRKey != nil, "DRKey is not supported"},
		{c.Path.HiddenPaths != "", "hidden paths are not supported"},
		{b.EPIC, "EPIC is not supported"},
		{len(b.Policies) > 0, "the reference's policy files are not read: state the policy in the [scion] section"},
		{b.Origination+b.Propagation+b.Registration != "", "its intervals are not read: state them in the [scion] section"},
		{word(c.CA.Mode) == "delegating", "a delegating CA is not supported"},
		{word(c.CA.Mode) == "in-process", "its CA mode is not read: enable the CA role in the [scion] section"},
	} {
		if setting.found {
			notes = append(notes, setting.note)
		}
	}
	return notes
}
