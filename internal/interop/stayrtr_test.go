//go:build interop

package interop

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

// stayRTR is a real StayRTR on loopback, fed from a file. The test's end stops it.
type stayRTR struct {
	Addr string      // host:port
	TLS  *tls.Config // trusts its certificate; nil for plain TCP

	tb      testing.TB
	dir     string
	args    []string
	process *node.Process
}

// stayRTROptions has flags that override the defaults, such as "-protocol", "1".
type stayRTROptions struct {
	TLS   bool
	Flags []string
}

// startStayRTR serves data at protocol 2 over TCP, and returns once it listens.
func startStayRTR(tb testing.TB, data rpki.Data) *stayRTR {
	tb.Helper()
	return startStayRTRWith(tb, data, stayRTROptions{})
}

func startStayRTRWith(tb testing.TB, data rpki.Data, options stayRTROptions) *stayRTR {
	tb.Helper()
	s := &stayRTR{tb: tb, dir: tb.TempDir(), Addr: harness.FreePort(tb).String()}
	// Its defaults fetch from the Internet and listen on every address.
	s.args = []string{
		"-cache", filepath.Join(s.dir, "rpki.json"), "-metrics.addr", "", "-bind", s.Addr,
		"-protocol", "2", "-checktime=false", "-refresh", "1", "-rtr.retry", "1",
	}
	if options.TLS {
		file := s.makeCertificate()
		s.args = append(s.args, "-bind", "", "-tls.bind", s.Addr, "-tls.cert", file, "-tls.key", file)
	}
	s.args = append(s.args, options.Flags...)
	s.Set(data)
	s.Start()
	return s
}

// Start starts it again after Stop, on the same address.
func (s *stayRTR) Start() {
	s.tb.Helper()
	s.process = harness.Serve(s.tb, netip.MustParseAddrPort(s.Addr), testenv.Program(s.tb, "stayrtr", "Debian's stayrtr"), s.args...)
}

// Stop kills it.
func (s *stayRTR) Stop() { s.process.Kill() }

// Set replaces the data. StayRTR notices within a second, and ignores a set without VRPs.
func (s *stayRTR) Set(data rpki.Data) {
	s.tb.Helper()
	type roa struct {
		ASN       rpki.ASN     `json:"asn"`
		Prefix    netip.Prefix `json:"prefix"`
		MaxLength uint8        `json:"maxLength"`
	}
	type key struct {
		ASN    rpki.ASN `json:"asn"`
		SKI    rpki.SKI `json:"ski"`
		PubKey []byte   `json:"pubkey"`
	}
	type aspa struct {
		Customer  rpki.ASN   `json:"customer_asid"`
		Providers []rpki.ASN `json:"providers"`
	}
	var file struct {
		ROAs  []roa             `json:"roas"`
		Keys  []key             `json:"bgpsec_keys"`
		ASPAs map[string][]aspa `json:"provider_authorizations"`
	}
	for _, v := range data.VRPs {
		file.ROAs = append(file.ROAs, roa{v.ASN, v.Prefix, v.MaxLength})
	}
	for _, k := range data.RouterKeys {
		file.Keys = append(file.Keys, key{k.ASN, k.SKI, []byte(k.SPKI)})
	}
	var aspas []aspa
	for _, a := range data.ASPAs {
		aspas = append(aspas, aspa(a))
	}
	file.ASPAs = map[string][]aspa{"ipv4": aspas, "ipv6": aspas}
	text, err := json.Marshal(file)
	must(s.tb, err)
	must(s.tb, fileio.Replace(filepath.Join(s.dir, "rpki.json"), text, 0o600))
}

// makeCertificate writes a self-signed certificate for 127.0.0.1 and its key to one file.
func (s *stayRTR) makeCertificate() (file string) {
	s.tb.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(s.tb, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(s.tb, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(s.tb, err)
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	s.TLS = &tls.Config{RootCAs: x509.NewCertPool()}
	s.TLS.RootCAs.AppendCertsFromPEM(cert)
	file = filepath.Join(s.dir, "tls.pem")
	must(s.tb, os.WriteFile(file, append(cert, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...), 0o600))
	return file
}
