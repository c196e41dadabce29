// Package config reads the gateway's TOML file. It opens none of the files that it names.
package config

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/control"
)

// maxFileSize leaves room for filters made from a routing registry.
const maxFileSize = 64 << 20

// Config is a checked config file, with its defaults filled in and its paths made absolute.
type Config struct {
	Path     string
	ASN      rpki.ASN
	RouterID netip.Addr
	StateDir string
	Log      Log
	// HTTP is the address of the read-only server, or empty.
	HTTP string
	// Hosts are further names under which it may be asked on a loopback address.
	Hosts []string
	RPKI  RPKI
	// BGP is nil for a gateway without a BGP side.
	BGP *BGP
	OA  OA
	// SCION is nil for a gateway without a SCION side.
	SCION *control.Config
	// SiSPI is nil for a gateway that does not follow SiSPI objects.
	SiSPI *SiSPI
	// Bridge is nil for a gateway that carries no prefixes between BGP and SCION.
	Bridge *bridge.Config
	// Warnings are settings that work, but likely not as meant.
	Warnings []Problem

	// values has each key's, as text.
	values map[string]string
}

// Log is the [log] section.
type Log struct {
	Level slog.Level
	JSON  bool
}

// Problem is one complaint about a file. Line is 0 if no one line is to blame.
type Problem struct {
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
}

// In returns the problem with its place in the file at path.
func (p Problem) In(path string) string {
	if p.Line == 0 {
		return fmt.Sprintf("%s: %s", path, p.Message)
	}
	return fmt.Sprintf("%s, line %d: %s", path, p.Line, p.Message)
}

// Error is all that is wrong with a file that could be read.
type Error struct {
	Path     string
	Problems []Problem
}

func (e *Error) Error() string {
	lines := make([]string, len(e.Problems))
	for i, p := range e.Problems {
		lines[i] = p.In(e.Path)
	}
	return strings.Join(lines, "\n")
}

// Load reads and checks a config file. If the fault lies in its content, the error is an *Error.
func Load(path string) (*Config, error) {
	root, err := open(path, nil)
	if err != nil {
		return nil, err
	}
	c := read(root, path)
	if len(root.problems) > 0 {
		return nil, &Error{path, inOrder(root.problems)}
	}
	c.Warnings = inOrder(root.warnings)
	return c, nil
}

func read(root *section, path string) *Config {
	api := root.section("api")
	c := &Config{
		Path:     path,
		ASN:      one(root, "asn", 0, asn),
		RouterID: one(root, "router_id", netip.Addr{}, identifier),
		StateDir: readStateDir(root),
		Log:      readLog(root.section("log")),
		HTTP:     one(api, "http", "", hostPort),
		Hosts:    readHosts(api),
		RPKI:     readRPKI(root.section("rpki")),
		OA:       readOA(root.section("oa")),
		SCION:    readSCION(root),
		SiSPI:    readSiSPI(root),
	}
	stations := readStations(root)
	if bgp := readBGP(root.section("bgp"), c); root.has("bgp") {
		c.BGP = bgp
		c.BGP.Stations = stations
		root.require("asn", "[bgp] needs the local AS")
		root.require("router_id", "[bgp] needs it")
		if !c.RPKI.HasSource() {
			root.warn("rpki", "no cache or file is named, so the gateway can judge no route")
		}
	} else if root.has("oa") {
		root.warn("oa", "has no effect without [bgp]")
	}
	c.Bridge = readBridge(root, c)
	root.refuseUnknownKeys()
	root.warnOfExposedPasswords()
	c.values = root.values
	return c
}

// StateDir reads only that one key, so that a running gateway can be asked while its file is being edited.
func StateDir(path string) (string, error) { return stateDirOf(path, nil) }

// SalvageStateDir is StateDir for a file that is not valid TOML. It reads only the lines that name the key.
func SalvageStateDir(path string) (stateDir string, found bool) {
	stateDir, err := stateDirOf(path, stateDirLine)
	return stateDir, err == nil
}

var stateDirLine = regexp.MustCompile(`(?im)^[^=\n]*state_dir.*\n?`)

func stateDirOf(path string, only *regexp.Regexp) (string, error) {
	root, err := open(path, only)
	if err != nil {
		return "", err
	}
	dir := readStateDir(root)
	if len(root.problems) > 0 {
		return "", &Error{path, root.problems}
	}
	return dir, nil
}

// open parses the file or, unless only is nil, the lines that it matches.
func open(path string, only *regexp.Regexp) (*section, error) {
	content, err := fileio.ReadText(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	if only != nil {
		content = bytes.Join(only.FindAll(content, -1), nil)
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	top, problems := parseDocument(content)
	if len(problems) > 0 {
		return nil, &Error{path, problems}
	}
	return (&reader{configPath: absolute, values: map[string]string{}}).open("", top), nil
}

func readLog(s *section) Log {
	levels := map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
	return Log{
		Level: levels[one(s, "level", "info", oneOf("debug", "info", "warn", "error"))],
		JSON:  one(s, "format", "text", oneOf("text", "json")) == "json",
	}
}

func inOrder(problems []Problem) []Problem {
	slices.SortFunc(problems, func(a, b Problem) int { return cmp.Or(a.Line-b.Line, strings.Compare(a.Message, b.Message)) })
	return problems
}
