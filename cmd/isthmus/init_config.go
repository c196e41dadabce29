package main

import (
	"cmp"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// initOptions are init's flags as typed. Package config judges the values, so its rules stand only there.
type initOptions struct {
	path, stateDir, http                           string
	asn, routerID, export, key                     string
	caches, originate, neighbors, listen, nextHops []string
	prefixes, customerPrefixes                     []string
	enforce                                        bool
	scionDir, scionID                              string
	bridge                                         initBridgeOptions
}

// initFile is the config that init writes.
type initFile struct {
	ASN      uint32 `toml:"asn,omitzero"`
	RouterID string `toml:"router_id,omitempty"`
	StateDir string `toml:"state_dir"`
	API      struct {
		HTTP string `toml:"http" comment:"Read-only, and without authentication: the status page, /metrics, /healthz and /readyz."`
	} `toml:"api,omitzero"`
	RPKI struct {
		Caches []string `toml:"caches,omitempty"`
		File   string   `toml:"file,omitempty"`
	} `toml:"rpki,omitzero"`
	BGP *initBGP `toml:"bgp,omitempty"`
	OA  struct {
		Key string `toml:"key"`
	} `toml:"oa,omitzero"`
	SCION struct {
		ConfigDir string `toml:"config_dir"`
		ID        string `toml:"id"`
	} `toml:"scion,omitzero"`
	SiSPI  *initSiSPI  `toml:"sispi,omitempty"`
	Bridge *initBridge `toml:"bridge,omitempty"`
}

type initBGP struct {
	Listen    []string       `toml:"listen,omitempty"`
	Originate []string       `toml:"originate,omitempty"`
	Prefixes  []string       `toml:"prefixes,omitempty" comment:"Our own space. No other route is \"own\", or is signed."`
	Observe   bool           `toml:"observe" comment:"While this is true, no verdict drops or holds a route. Before you turn it off and reload, look at\n\"isthmus routes --would-refuse\" and \"isthmus oa held\"."`
	Neighbors []initNeighbor `toml:"neighbor,omitempty"`
}

type initNeighbor struct {
	Address         string      `toml:"address"`
	ASN             uint32      `toml:"asn"`
	LocalAddress    string      `toml:"local_address,omitempty"`
	Bridge          bool        `toml:"bridge,omitempty"`
	GracefulRestart bool        `toml:"graceful_restart,omitempty" comment:"The router keeps the routes from SCION over a restart, and for restart_time after a stop."`
	RestartTime     string      `toml:"restart_time,omitempty"`
	Role            policy.Role `toml:"role,omitempty"`
	Families        []string    `toml:"families"`
	NextHops        []string    `toml:"next_hop,omitempty"`
	LocalPref       uint32      `toml:"local_pref,omitzero"`
	Import          []string    `toml:"import"`
	Export          []string    `toml:"export"`
}

const initHeader = "# Written by \"isthmus init\". The manual's configuration.md describes every key.\n" +
	"# After a change, run \"isthmus check\".\n\n"

// config takes a nil site for a gateway without a bridge.
func (o initOptions) config(site *initSite) ([]byte, error) {
	path, err := filepath.Abs(o.path)
	if err != nil {
		return nil, err
	}
	// Paths in flags start at the working directory, and those in a config at the file.
	place := func(name string) string {
		if name == "" || filepath.IsAbs(name) {
			return name
		}
		name, _ = filepath.Abs(name) // the working directory has just been found
		if below, err := filepath.Rel(filepath.Dir(path), name); err == nil && filepath.IsLocal(below) {
			return below
		}
		return name
	}
	f := initFile{RouterID: o.routerID, StateDir: cmp.Or(place(o.stateDir), "state")}
	if o.stateDir == "" && strings.HasPrefix(path, "/etc/") {
		f.StateDir = config.SystemStateDir
	}
	f.API.HTTP = o.http
	f.OA.Key = place(o.key)
	f.RPKI.Caches = o.caches
	f.RPKI.File = place(o.export)
	f.SCION.ConfigDir = place(o.scionDir)
	f.SCION.ID = o.scionID

	lists := slices.Concat(o.originate, o.neighbors, o.listen, o.nextHops, o.prefixes, o.customerPrefixes)
	// A bridge needs the AS for its binding, with or without BGP.
	wantsBGP := o.routerID+o.key != "" || len(lists) > 0 || o.asn != "" && site == nil
	switch {
	case (o.scionDir == "") != (o.scionID == ""):
		return nil, errors.New("a SCION side needs both --scion-dir and --scion-id")
	case wantsBGP:
		if err := o.addBGP(&f, site); err != nil {
			return nil, err
		}
	case o.scionDir == "":
		return nil, errors.New("give --asn, --router-id and --cache for a BGP side, or --scion-dir and --scion-id for a SCION side")
	}
	if site != nil {
		f.ASN = uint32(site.asn)
		if err := site.addBridge(&f, !o.enforce, place); err != nil {
			return nil, err
		}
	}
	text, err := toml.Marshal(f)
	return append([]byte(initHeader), text...), err
}
