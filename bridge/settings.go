package bridge

import (
	"errors"
	"maps"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
)

// Settings is a Config with the content of its files.
type Settings struct {
	Config
	// Underlay has the hosts that no claim may cover, by address or name, beside those of the topology.
	Underlay []string
	// OwnFailures names each of our binding files that is bad, and RemoteFailures each of the remotes'. The
	// settings are good for the rest even then.
	OwnFailures, RemoteFailures error

	files map[string]file
}

type file struct {
	bindings []*binding.Binding
	err      error
}

// Load reads the bindings.
func Load(c Config) *Settings {
	s := &Settings{Config: c, files: map[string]file{}}
	read := func(paths []string) (failures error) {
		for _, path := range paths {
			bindings, err := binding.ReadFile(path)
			s.files[path] = file{bindings, err}
			failures = errors.Join(failures, err)
		}
		return failures
	}
	s.OwnFailures = read(c.Bindings)
	for _, r := range c.Remotes {
		s.RemoteFailures = errors.Join(s.RemoteFailures, read(r.Bindings))
	}
	return s
}

// after returns s with the earlier content of each file that has been damaged since. One that is gone is gone.
func (s *Settings) after(earlier *Settings) *Settings {
	next := *s
	next.files = maps.Clone(s.files)
	for path, f := range s.files {
		if earlier != nil && errors.Is(f.err, binding.ReasonMalformed) {
			next.files[path] = file{earlier.files[path].bindings, f.err}
		}
	}
	return &next
}

func (s *Settings) credentials(paths []string) (list []*credential) {
	for _, path := range paths {
		f := s.files[path]
		if f.err != nil {
			list = append(list, &credential{file: path, err: f.err})
		}
		for _, b := range f.bindings {
			list = append(list, &credential{Binding: b, file: path})
		}
	}
	return list
}

func (s *Settings) exceptions(ia addr.IA) (grants []grant) {
	for _, e := range s.Exceptions {
		if e.IA == ia && len(e.Prefixes) > 0 {
			grants = append(grants, grant{asn: e.ASN, limits: prefixes.Outermost(e.Prefixes), exception: true})
		}
	}
	return grants
}
