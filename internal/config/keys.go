package config

import (
	"fmt"
	"maps"
	"slices"
)

// record notes the value that a key has, given or by default. Those of a repeated section can be many, and are left out.
func (s *section) record(key string, value any) {
	if !s.repeated {
		s.values[s.path(key)] = fmt.Sprint(value)
	}
}

// keys returns all that were asked for and name no section.
func (r *reader) keys() []string {
	keys := map[string]bool{}
	for _, s := range r.sections {
		for _, key := range s.known {
			keys[s.path(key)] = true
		}
	}
	for _, s := range r.sections {
		delete(keys, s.name)
	}
	return slices.Sorted(maps.Keys(keys))
}

// Keys returns every key that the file at path has or could have, such as "rpki.tls.ca". Of a repeated section that it
// lacks, there is only the name.
func Keys(path string) ([]string, error) {
	root, err := open(path, nil)
	if err != nil {
		return nil, err
	}
	read(root, path)
	return root.keys(), nil
}

// ChangedKeys returns the keys whose values differ from those of old, but for the keys of repeated sections.
func (c *Config) ChangedKeys(old *Config) (keys []string) {
	for key, value := range c.values {
		if was, known := old.values[key]; known && value != was {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}
