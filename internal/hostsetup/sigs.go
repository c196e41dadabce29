package hostsetup

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// usualSIGPorts are the reference's, for control, data and probes.
var usualSIGPorts = []uint16{30256, 30056, 30856}

// SIGEntry is our entry under "sigs" in topology.json.
type SIGEntry struct {
	ID      string         `json:"id,omitempty"`
	Control netip.AddrPort `json:"ctrl_addr"`
	Data    netip.AddrPort `json:"data_addr"`
	Probe   netip.AddrPort `json:"probe_addr"`
	// Missing is set while the file lacks it.
	Missing bool `json:"missing"`
}

// FindSIGEntry returns the entry on the host of our control service, or makes one up.
func FindSIGEntry(dir string, t *topology.Topology, host netip.Addr) (SIGEntry, error) {
	for _, g := range t.Gateways {
		if g.Control.Addr() == host {
			return SIGEntry{ID: g.ID, Control: g.Control, Data: g.Data, Probe: g.Probe}, nil
		}
	}
	text, err := fileio.ReadText(filepath.Join(dir, topology.FileName), topology.MaxFileSize)
	if err != nil {
		return SIGEntry{}, err
	}
	ports := freePorts(t.Dispatched, text)
	if len(ports) < len(usualSIGPorts) {
		return SIGEntry{}, errors.New("dispatched_ports in topology.json has no three free ports for the tunnel; " +
			"set it to a range such as 31000-32767, and restart the border routers")
	}
	at := func(i int) netip.AddrPort { return netip.AddrPortFrom(host, ports[i]) }
	e := SIGEntry{Control: at(0), Data: at(1), Probe: at(2), Missing: true}
	for n := 1; e.ID == "" || slices.ContainsFunc(t.Gateways, func(g topology.Gateway) bool { return g.ID == e.ID }); n++ {
		e.ID = fmt.Sprint("sig", n)
	}
	return e, nil
}

var portInTopology = regexp.MustCompile(`:(\d+)\s*"`)

// freePorts returns up to three to which the routers deliver, and which no address in the topology has.
func freePorts(dispatched topology.PortRange, text []byte) (ports []uint16) {
	taken := map[string]bool{}
	for _, match := range portInTopology.FindAllSubmatch(text, -1) {
		taken[string(match[1])] = true
	}
	unusable := func(port uint16) bool { return !dispatched.Contains(port) || taken[strconv.Itoa(int(port))] }
	if !slices.ContainsFunc(usualSIGPorts, unusable) {
		return usualSIGPorts
	}
	// From the bottom, since SCION applications take their ports from the top.
	for port := int(dispatched.First); port <= int(dispatched.Last) && len(ports) < len(usualSIGPorts); port++ {
		if !unusable(uint16(port)) {
			ports = append(ports, uint16(port))
		}
	}
	return ports
}

// Member is the entry as "sigs" has it.
func (e SIGEntry) Member() string {
	return fmt.Sprintf(`%q: {"ctrl_addr": %q, "data_addr": %q, "probe_addr": %q}`, e.ID, e.Control, e.Data, e.Probe)
}

// addTo returns a topology with the entry, and with every other byte as it was.
func (e SIGEntry) addTo(text []byte) ([]byte, error) {
	splice := func(from, to int64, insert string) []byte {
		return slices.Concat(text[:from], []byte(insert), text[to:])
	}
	object := "{\n    " + e.Member() + "\n  }"
	d := json.NewDecoder(bytes.NewReader(text))
	if _, err := d.Token(); err != nil {
		return nil, err
	}
	end := d.InputOffset()
	for d.More() {
		var value json.RawMessage
		key, err := d.Token()
		if err = errors.Join(err, d.Decode(&value)); err != nil {
			return nil, err
		}
		end = d.InputOffset()
		if key != "sigs" {
			continue
		}
		var entries map[string]json.RawMessage
		if err := json.Unmarshal(value, &entries); err != nil {
			return nil, err
		}
		start := end - int64(len(value))
		if len(entries) == 0 {
			return splice(start, end, object), nil
		}
		return splice(start+1, start+1, "\n    "+e.Member()+","), nil
	}
	return splice(end, end, ",\n  \"sigs\": "+object), nil
}

// Install keeps the earlier file beside the new one. It writes in place, so that the owner, the mode and any links stay.
func (e SIGEntry) Install(dir string) (change string, _ error) {
	path := filepath.Join(dir, topology.FileName)
	before, err := fileio.ReadText(path, topology.MaxFileSize)
	if err != nil {
		return "", err
	}
	after, err := e.addTo(before)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	backup := path + ".before-isthmus"
	if err := fileio.Create(backup, before, 0o600); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return fmt.Sprintf("added %q to sigs in %s, and kept %s", e.ID, path, filepath.Base(backup)), os.WriteFile(path, after, 0)
}
