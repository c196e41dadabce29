package hostsetup

import (
	"encoding/json"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func TestTheSIGEntryIsAddedAndAllElseKept(t *testing.T) {
	at := netip.MustParseAddrPort("[2001:db8::1]:30256")
	entry := SIGEntry{ID: "sig2", Control: at, Data: at, Probe: at}
	const head = "{ \"note\":\t{\"sigs\": {}}, \"mtu\": 1472"
	for tail, entries := range map[string]int{
		"}": 1, "\r\n}\r\n": 1, `, "sigs": null}`: 1, `, "sigs" : { } , "z": 1}`: 1, `, "sigs": {"sig1": {}}, "z": 1}`: 2,
	} {
		text := testenv.OK(entry.addTo([]byte(head + tail)))
		var file struct{ SIGs map[string]SIGEntry }
		if err := json.Unmarshal(text, &file); err != nil || len(file.SIGs) != entries || file.SIGs["sig2"].Probe != at || !strings.HasPrefix(string(text), head) {
			t.Errorf("%q becomes %s (%v)", tail, text, err)
		}
	}
}

func TestTheTunnelsPortsAreDispatchedAndFree(t *testing.T) {
	for _, c := range []struct {
		dispatched topology.PortRange
		text       string
		want       []uint16
	}{
		{topology.PortRange{First: 1024, Last: 65535}, "", []uint16{30256, 30056, 30856}},
		{topology.PortRange{First: 30000, Last: 32767}, `"[::1]:30056"`, []uint16{30000, 30001, 30002}},
		{topology.PortRange{First: 65533, Last: 65535}, `"host:65534"`, []uint16{65533, 65535}},
		{topology.PortRange{}, "", nil},
	} {
		if got := freePorts(c.dispatched, []byte(c.text)); !slices.Equal(got, c.want) {
			t.Errorf("%v with %s: got %v, want %v", c.dispatched, c.text, got, c.want)
		}
	}
}

func TestAWiderACLMaskGivesNobodyElseMore(t *testing.T) {
	before := []aclEntry{{aclOwner, 7, aclNoID}, {aclUser, 7, 2000}, {aclOwnerGroup, 7, aclNoID}, {aclMask, 4, aclNoID}, {aclOther, 0, aclNoID}}
	want := []aclEntry{{aclOwner, 7, aclNoID}, {aclUser, 7, 1000}, {aclUser, 4, 2000}, {aclOwnerGroup, 4, aclNoID}, {aclMask, 7, aclNoID}, {aclOther, 0, aclNoID}}
	if got := withUser(withUser(before, 1000, 7), 1000, 7); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestASystemFileIsOnlyAddedTo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sysctl.d", "60-isthmus.conf")
	for _, text := range []string{"theirs = 1", "ours = 1\n", "ours = 1\n"} {
		testenv.Must(t, addToSystemFile(path, text))
	}
	if got := testenv.ReadFile(t, path); got != "theirs = 1\nours = 1\n" {
		t.Errorf("it has %q", got)
	}
}

func FuzzTopologyEdit(f *testing.F) {
	for _, seed := range []string{`{"mtu": 1472}`, ` {"sigs" : null , "z": 1} `, `{"sigs": {"sig1": {}}}`, `{"sigs": 1}`, `{"sigs"`, `[1]`} {
		f.Add([]byte(seed))
	}
	at := netip.MustParseAddrPort("192.0.2.1:30256")
	entry := SIGEntry{ID: "sig2", Control: at, Data: at, Probe: at}
	f.Fuzz(func(t *testing.T, text []byte) {
		edited, err := entry.addTo(text)
		var before map[string]json.RawMessage
		if err != nil || json.Unmarshal(text, &before) != nil || len(before) == 0 { // init edits only a topology that has loaded
			return
		}
		var after map[string]json.RawMessage
		if err := json.Unmarshal(edited, &after); err != nil {
			t.Fatalf("%q becomes %q: %v", text, edited, err)
		}
		for key, value := range before {
			if key != "sigs" && string(after[key]) != string(value) {
				t.Errorf("%q has changed in %q", key, edited)
			}
		}
	})
}
