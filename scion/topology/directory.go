package topology

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// FileName is that of the topology in a config directory.
const FileName = "topology.json"

// Directory is an AS's directory.
type Directory struct {
	*Topology
	// MasterKey is the secret that the AS's routers share, from which the key for hop fields is derived.
	MasterKey Secret
	// Unsupported names, a sentence each, whatever in the directory has no effect here.
	Unsupported []string
	Hosts       Hosts
	// Unresolved names, a sentence each, the hosts that have kept their known address because the lookup failed.
	Unresolved []string
}

// Secret is key material. It prints as a placeholder.
type Secret []byte

// Format keeps the key out of logs.
func (Secret) Format(f fmt.State, _ rune) { fmt.Fprint(f, "(secret)") }

// MarshalText keeps the key out of JSON.
func (Secret) MarshalText() ([]byte, error) { return []byte("(secret)"), nil }

// Load reads topology.json and keys/master0.key in dir.
func Load(dir string) (*Directory, error) { return LoadWith(dir, net.DefaultResolver, nil) }

// LoadWith is Load for a caller that knows the hosts from an earlier time. A name that does not resolve
// then keeps its address, since the DNS may well depend on the routing that waits for this file.
func LoadWith(dir string, resolver Resolver, known Hosts) (*Directory, error) {
	path := filepath.Join(dir, FileName)
	text, err := fileio.ReadText(path, MaxFileSize)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	addresses := &addressReader{
		lookup: func(host string) ([]netip.Addr, error) { return resolver.LookupNetIP(ctx, "ip", host) },
		known:  known,
		found:  Hosts{},
	}
	t, notes, err := parse(text, addresses)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	d := &Directory{Topology: t, Hosts: addresses.found}
	for _, note := range addresses.unresolved {
		d.Unresolved = append(d.Unresolved, path+": "+note)
	}
	for _, note := range notes {
		d.Unsupported = append(d.Unsupported, path+": "+note)
	}
	if d.MasterKey, err = fileio.ParseText(filepath.Join(dir, "keys", "master0.key"), MaxFileSize, parseMasterKey); err != nil {
		return nil, err
	}
	others, err := unsupportedFiles(dir)
	if err != nil {
		return nil, err
	}
	d.Unsupported = append(d.Unsupported, others...)
	return d, nil
}

func parseMasterKey(text []byte) (Secret, error) {
	key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	if err != nil {
		return nil, errors.New("the master key is not in base64")
	}
	if len(key) < minMasterKeySize {
		return nil, fmt.Errorf("the master key has %d bytes and needs at least %d", len(key), minMasterKeySize)
	}
	return key, nil
}
