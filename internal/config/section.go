package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// reader gathers all that is wrong with a file, so that one run of check shows it all.
type reader struct {
	configPath         string // absolute
	problems, warnings []Problem
	sections           []*section
	values             map[string]string
}

// section is a table being read. The keys that it is asked for are the ones that it knows.
type section struct {
	*reader
	name  string
	node  *node
	known []string
	// repeated is set for one of several sections with the same name, and for those within it.
	repeated bool
}

func (r *reader) open(name string, n *node) *section {
	s := &section{reader: r, name: name, node: n}
	r.sections = append(r.sections, s)
	return s
}

func (s *section) path(key string) string { return strings.TrimPrefix(s.name+"."+key, ".") }

func (s *section) has(key string) bool { return s.node.fields[key] != nil }

func (s *section) get(key string) *node {
	s.known = append(s.known, key)
	return s.node.fields[key]
}

// at places a message on the key's line or, if the key is not there, on the section's.
func (s *section) at(key, message string) Problem {
	line := s.node.line
	if s.has(key) {
		line = s.node.fields[key].line
	}
	return Problem{line, s.path(key) + ": " + message}
}

func (s *section) fail(key, message string) { s.problems = append(s.problems, s.at(key, message)) }
func (s *section) warn(key, message string) { s.warnings = append(s.warnings, s.at(key, message)) }

func (s *section) require(key, why string) {
	if !s.has(key) {
		s.fail(key, "missing; "+why)
	}
}

// removed refuses a key of an earlier release, which is then neither unknown nor ever suggested.
func (s *section) removed(key, upgrade string) {
	if s.has(key) {
		s.fail(key, "has been removed, "+upgrade)
		delete(s.node.fields, key)
	}
}

// section returns a table within s. One that is missing reads as empty.
func (s *section) section(key string) *section {
	n := s.get(key)
	if n != nil && n.kind != tableNode {
		s.fail(key, "want a section, ["+s.path(key)+"]")
	}
	if n == nil || n.kind != tableNode {
		n = newTableNode(s.node.line)
	}
	inner := s.open(s.path(key), n)
	inner.repeated = s.repeated
	return inner
}

func (s *section) repeatedSection(key string) (all []*section) {
	for _, n := range s.get(key).list() {
		if n.kind != tableNode {
			s.fail(key, "want sections, each under [["+s.path(key)+"]]")
			break
		}
		inner := s.open(s.path(key), n)
		inner.repeated = true
		all = append(all, inner)
	}
	return all
}

// list reads a single value as a list of one.
func (n *node) list() []*node {
	switch {
	case n == nil:
		return nil
	case n.kind == listNode:
		return n.items
	}
	return []*node{n}
}

// one returns a key's value, or fallback if it is missing or wrong.
func one[T any](s *section, key string, fallback T, parse func(string) (T, error)) T {
	if n := s.get(key); n != nil {
		if value, ok := scalar(s, key, n, parse); ok {
			s.record(key, value)
			return value
		}
	}
	s.record(key, fallback)
	return fallback
}

// many returns the good values of a list.
func many[T any](s *section, key string, parse func(string) (T, error)) (values []T) {
	list := s.get(key).list()
	values = slices.Grow(values, len(list))
	for _, n := range list {
		if value, ok := scalar(s, key, n, parse); ok {
			values = append(values, value)
		}
	}
	s.record(key, values)
	return values
}

// distinct is many without repeats.
func distinct[T comparable](s *section, key string, parse func(string) (T, error)) []T {
	seen := map[T]bool{}
	values := slices.DeleteFunc(many(s, key, parse), func(value T) bool {
		repeated := seen[value]
		seen[value] = true
		return repeated
	})
	s.record(key, values)
	return values
}

func scalar[T any](s *section, key string, n *node, parse func(string) (T, error)) (value T, ok bool) {
	complaint := "want a single value, not a list or a section"
	if n.kind == scalarNode {
		value, err := parse(n.text)
		if _, isText := any(value).(string); err == nil && isText && n.respelled {
			err = errNeedsQuotes
		}
		if err == nil {
			return value, true
		}
		complaint = err.Error()
	}
	s.problems = append(s.problems, Problem{n.line, s.path(key) + ": " + complaint})
	return value, false
}

// notLiteral matches what is seldom meant as part of a file's name: a shell's ~ or $, a URL, or space at either end.
var notLiteral = regexp.MustCompile(`^~|(^|/)\$|://|^\pZ|\pZ$`)

// file reads a path, which starts at the config file unless it is absolute.
func (r *reader) file(text string) (string, error) {
	if text == "" {
		return "", errEmpty
	}
	path := text
	if !filepath.IsAbs(text) {
		path = filepath.Join(filepath.Dir(r.configPath), text)
	}
	// However odd its name, what exists may be in use.
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return path, nil
	}
	switch {
	case strings.ContainsFunc(text, unicode.IsControl):
		return "", errControl
	case notLiteral.MatchString(text):
		return "", fmt.Errorf("%q would be taken letter for letter, and %q does not exist; write out the path on this host", text, path)
	}
	return path, nil
}

func (r *reader) warnOfExposedPasswords() {
	if info, err := os.Stat(r.configPath); err != nil || info.Mode().Perm()&0o004 == 0 {
		return
	}
	for _, s := range r.sections {
		if s.has("password") {
			s.warn("password", "every user can read this file")
		}
	}
}

func (r *reader) refuseUnknownKeys() {
	for _, s := range r.sections {
		for key, n := range s.node.fields {
			if !slices.Contains(s.known, key) {
				r.problems = append(r.problems, Problem{n.line, fmt.Sprintf("unknown key %q; %s", s.path(key), s.suggest(key))})
			}
		}
	}
}

func (s *section) suggest(key string) string {
	nearest := slices.MinFunc(s.known, func(a, b string) int {
		return levenshtein.ComputeDistance(key, a) - levenshtein.ComputeDistance(key, b)
	})
	hint := fmt.Sprintf("the nearest known key is %q", nearest)
	// A key belongs to the last header above it, which catches people out.
	for _, other := range s.sections {
		if slices.Contains(other.known, key) && other.name == "" {
			return hint + ", and this one belongs above the first section"
		} else if slices.Contains(other.known, key) {
			return hint + ", and this one belongs in " + other.name
		}
	}
	return hint
}
