package node

import (
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Config is the part of a gateway's config file that the lab uses. A zero field leaves the default.
type Config struct {
	ASN      uint32     `toml:"asn,omitzero"`
	RouterID netip.Addr `toml:"router_id,omitzero"`
	Log      Log        `toml:"log,omitzero"`
	API      API        `toml:"api,omitzero"`
	RPKI     RPKI       `toml:"rpki,omitzero"`
	OA       OA         `toml:"oa,omitzero"`
	BGP      BGP        `toml:"bgp,omitzero"`
	BMP      []Station  `toml:"bmp,omitempty"`
	SCION    SCION      `toml:"scion,omitzero"`
	SiSPI    *SiSPI     `toml:"sispi,omitempty"`
	Bridge   *Bridge    `toml:"bridge,omitempty"`
}

// Station is one [[bmp]] section.
type Station struct {
	Address netip.AddrPort `toml:"address"`
	RIBs    []string       `toml:"ribs,omitempty"`
}

// Bridge is the [bridge] section.
type Bridge struct {
	Observe    bool           `toml:"observe,omitzero"`
	Bindings   []string       `toml:"bindings,omitempty"`
	Advertise  []netip.Prefix `toml:"advertise,omitempty"`
	NextHops   []netip.Addr   `toml:"next_hop,omitempty"`
	LocalPref  uint32         `toml:"local_pref,omitzero"`
	Interval   string         `toml:"interval,omitempty"`
	Tunnel     *Tunnel        `toml:"tunnel,omitempty"`
	Remotes    []Remote       `toml:"remote,omitempty"`
	Exceptions []Exception    `toml:"exception,omitempty"`
}

// Exception is one [[bridge.exception]] section.
type Exception struct {
	IA       addr.IA        `toml:"isd_as"`
	ASN      uint32         `toml:"asn"`
	Prefixes []netip.Prefix `toml:"prefixes"`
}

// Tunnel is the [bridge.tunnel] section.
type Tunnel struct {
	ID     string `toml:"id,omitempty"`
	Device string `toml:"device,omitempty"`
	Socket string `toml:"socket,omitempty"`
}

// Remote is one [[bridge.remote]] section.
type Remote struct {
	IA          addr.IA   `toml:"isd_as"`
	Description string    `toml:"description,omitempty"`
	Bindings    []string  `toml:"bindings,omitempty"`
	RPKIOnly    bool      `toml:"rpki_only,omitzero"`
	Encryption  string    `toml:"encryption,omitempty"`
	Priority    uint32    `toml:"priority,omitzero"`
	PrefixLimit int       `toml:"prefix_limit,omitzero"`
	Deny        []addr.IA `toml:"deny,omitempty"`
	Prefer      string    `toml:"prefer,omitempty"`
}

// Log is the [log] section.
type Log struct {
	Level string `toml:"level"`
}

// API is the [api] section.
type API struct {
	HTTP netip.AddrPort `toml:"http"`
}

// SCION is the [scion] section.
type SCION struct {
	ConfigDir        string `toml:"config_dir"`
	ID               string `toml:"id"`
	IntraISDInterval string `toml:"intra_isd_interval,omitempty"`
	CoreInterval     string `toml:"core_interval,omitempty"`
	CA               *CA    `toml:"ca,omitempty"`
}

// CA is the [scion.ca] section.
type CA struct {
	Enabled bool `toml:"enabled"`
}

// SiSPI is the [sispi] section.
type SiSPI struct {
	TALs         []string `toml:"tals"`
	CA           string   `toml:"ca,omitempty"`
	Repo         string   `toml:"repo,omitempty"`
	ExpectOwn    *bool    `toml:"expect_own,omitempty"`
	AllowPrivate bool     `toml:"allow_private,omitzero"`
}

// RPKI is the [rpki] section.
type RPKI struct {
	Caches      []string `toml:"caches,omitempty"`
	File        string   `toml:"file,omitempty"`
	FileMaxAge  string   `toml:"file_max_age,omitempty"`
	SLURM       []string `toml:"slurm,omitempty"`
	WithoutData string   `toml:"without_data,omitempty"`
}

// OA is the [oa] section.
type OA struct {
	Key string `toml:"key,omitempty"`
}

// BGP is the [bgp] section.
type BGP struct {
	Observe   bool             `toml:"observe,omitzero"`
	Listen    []netip.AddrPort `toml:"listen,omitempty"`
	Prefixes  []string         `toml:"prefixes,omitempty"`
	Originate []netip.Prefix   `toml:"originate,omitempty"`
	Neighbors []Neighbor       `toml:"neighbor,omitempty"`
}

// Neighbor is one [[bgp.neighbor]] section.
type Neighbor struct {
	Description     string       `toml:"description,omitempty"`
	Address         netip.Addr   `toml:"address"`
	Port            uint16       `toml:"port,omitzero"`
	ASN             uint32       `toml:"asn"`
	Role            rpki.Role    `toml:"role,omitempty"`
	LocalAddress    netip.Addr   `toml:"local_address,omitzero"`
	Passive         bool         `toml:"passive,omitzero"`
	ConnectRetry    string       `toml:"connect_retry,omitempty"`
	Multihop        bool         `toml:"multihop,omitzero"`
	TTLSecurity     bool         `toml:"ttl_security,omitzero"`
	Password        string       `toml:"password,omitempty"`
	GracefulRestart bool         `toml:"graceful_restart,omitzero"`
	NextHops        []netip.Addr `toml:"next_hop,omitempty"`
	NextHopSelf     bool         `toml:"next_hop_self,omitzero"`
	Import          Filter       `toml:"import,omitempty"`
	Export          Filter       `toml:"export,omitempty"`
	EnforceFirstAS  *bool        `toml:"enforce_first_as,omitempty"`
	AllowASSet      bool         `toml:"allow_as_set,omitzero"`
	Observe         bool         `toml:"observe,omitzero"`
	Blackhole       bool         `toml:"blackhole,omitzero"`
	LocalPref       uint32       `toml:"local_pref,omitzero"`
	AddPath         bool         `toml:"add_path,omitzero"`
	Attest          bool         `toml:"attest,omitzero"`
	Bridge          bool         `toml:"bridge,omitzero"`
	Router          Router       `toml:"router,omitzero"`
	BFD
}

// BFD has the keys that a neighbour and its router have alike.
type BFD struct {
	Enabled     bool   `toml:"bfd,omitzero"`
	BFDInterval string `toml:"bfd_interval,omitempty"`
	Multihop    bool   `toml:"bfd_multihop,omitzero"`
}

// Filter is one term as a string, or a slice of them.
type Filter any

// Router puts a session in line.
type Router struct {
	Address  netip.AddrPort `toml:"address"`
	Via      netip.AddrPort `toml:"via"`
	Password string         `toml:"password,omitempty"`
	BFD
}
