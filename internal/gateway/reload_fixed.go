package gateway

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

func needsRestart(what ...string) error {
	return fmt.Errorf("a change to %s takes effect only at a restart", strings.Join(what, ", "))
}

// differences gathers the names of what has changed.
type differences []string

func (d *differences) unless(same bool, name string) {
	if !same {
		*d = append(*d, name)
	}
}

// fixedKeys names the settings that differ although no reload can take them up.
func fixedKeys(running, next *config.Config) (d differences) {
	a, b := fixedPart(running), fixedPart(next)
	d.unless(a.ASN == b.ASN, "asn")
	d.unless(a.RouterID == b.RouterID, "router_id")
	d.unless(a.StateDir == b.StateDir, "state_dir")
	d.unless(a.Log == b.Log, "[log]")
	d.unless(a.HTTP == b.HTTP, "api.http")
	d.unless(slices.Equal(a.Hosts, b.Hosts), "api.hosts")
	d.unless(reflect.DeepEqual(a.RPKI, b.RPKI), "[rpki]")
	d.unless(reflect.DeepEqual(a.OA, b.OA), "[oa] other than its keys")
	d.unless(reflect.DeepEqual(a.SCION, b.SCION), "[scion]")
	d.unless(reflect.DeepEqual(a.SiSPI, b.SiSPI), "[sispi]")
	d.unless((a.Bridge == nil) == (b.Bridge == nil), "[bridge]")
	d.unless(a.Bridge == nil || b.Bridge == nil || reflect.DeepEqual(a.Bridge, b.Bridge), "[bridge.sig]")
	d.unless((a.BGP == nil) == (b.BGP == nil), "[bgp]")
	if a.BGP != nil && b.BGP != nil {
		d.unless(slices.Equal(a.BGP.Listen, b.BGP.Listen), "bgp.listen")
		d.unless(a.BGP.ClusterID == b.BGP.ClusterID || a.RouterID != b.RouterID, "bgp.cluster_id")
		d.unless(a.BGP.TagROV == b.BGP.TagROV, "bgp.tag_rov")
		d.unless(a.BGP.GraceLocalPref == b.BGP.GraceLocalPref, "bgp.grace_local_pref")
	}
	// A setting that is neither reloaded nor named above must not be ignored.
	d.unless(len(d) > 0 || reflect.DeepEqual(a, b), "the config")
	return d
}

// fixedPart returns c without what a reload takes up.
func fixedPart(c *config.Config) *config.Config {
	c = new(*c)
	c.OA.Key, c.OA.NextKey, c.Warnings = "", "", nil
	if c.BGP != nil {
		c.BGP = new(*c.BGP)
		c.BGP.Stations = nil
		c.BGP.Neighbors, c.BGP.Originate, c.BGP.Prefixes, c.BGP.Space = nil, nil, nil, nil
		c.BGP.DropASPAInvalid, c.BGP.Observe, c.BGP.AllowASSet = false, false, false
	}
	if c.Bridge != nil {
		c.Bridge = &bridge.Config{SIG: c.Bridge.SIG}
	}
	return c
}

// fixedContent does the same as fixedKeys for the files that a config names.
func (f *files) fixedContent(next *files) (d differences) {
	sameChain := func(a, b tls.Certificate) bool { return slices.EqualFunc(a.Certificate, b.Certificate, bytes.Equal) }
	sameTAL := func(a, b *object.TAL) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }
	d.unless(f.tls.RootCAs.Equal(next.tls.RootCAs), "the file rpki.tls.ca")
	d.unless(slices.EqualFunc(f.tls.Certificates, next.tls.Certificates, sameChain), "the file rpki.tls.cert")
	d.unless(slices.EqualFunc(f.roots, next.roots, (*x509.Certificate).Equal), "the file sispi.ca")
	d.unless(slices.EqualFunc(f.tals, next.tals, sameTAL), "the files sispi.tals")
	return d
}
