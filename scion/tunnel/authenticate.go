package tunnel

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/scion/pki"
)

// protocol is the ALPN name of the connections between Isthmus gateways. They carry HTTP/3.
const protocol = "isthmus-tunnel/1"

// authenticator has the TLS settings by which two gateways prove their ASes to each other.
type authenticator struct{ scion func() SCION }

func (a authenticator) certificate() (*tls.Certificate, error) {
	own, err := a.scion().Identity(time.Now())
	if err != nil {
		return nil, fmt.Errorf("we have no valid AS certificate: %w", err)
	}
	return &tls.Certificate{Certificate: [][]byte{own.Chain.AS.X509.Raw, own.Chain.CA.X509.Raw}, PrivateKey: own.Key}, nil
}

func (c client) clientTLS() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{protocol}, ServerName: "scion-gateway",
		InsecureSkipVerify: true, //nolint:gosec // a TRC is the anchor, and VerifyConnection checks the chain with it
		VerifyConnection: func(state tls.ConnectionState) error {
			_, err := c.verify(&state, x509.ExtKeyUsageServerAuth)
			return err
		},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return c.certificate() },
	}
}

// serverTLS leaves the client's chain to the handlers, which verify it for each request and can say what is wrong.
// The handshake proves that the client has the chain's key.
func (a authenticator) serverTLS() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{protocol}, SessionTicketsDisabled: true,
		ClientAuth:     tls.RequireAnyClientCert,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return a.certificate() },
	}
}

// verify returns the chain of the far end, if it is valid now and that of the AS that we expect.
func (c client) verify(state *tls.ConnectionState, usage x509.ExtKeyUsage) (*pki.Chain, error) {
	if state == nil || state.NegotiatedProtocol != protocol || len(state.PeerCertificates) != 2 {
		return nil, errors.New("it has shown no AS certificate")
	}
	store, now := c.scion().Trust(), time.Now()
	chain, err := pki.ParseChain(state.PeerCertificates[0].Raw, state.PeerCertificates[1].Raw)
	switch {
	case err != nil:
		return nil, fmt.Errorf("its AS certificate is refused: %w", err)
	case chain.AS.IA != c.ia:
		return nil, fmt.Errorf("its certificate is that of %s, not of %s", chain.AS.IA, c.ia)
	case !slices.Contains(chain.AS.X509.ExtKeyUsage, usage):
		return nil, errors.New("its AS certificate lacks id-kp-serverAuth or id-kp-clientAuth")
	}
	// The store's own copy has been checked before, and costs no cryptography.
	held := store.Chains(c.ia)
	if i := slices.IndexFunc(held, chain.Equal); i >= 0 {
		chain = held[i]
	}
	if _, err := store.Check(chain, now); err != nil {
		c.untrusted.Raise()
		return nil, fmt.Errorf("its AS certificate is refused: %w", err)
	}
	return chain, nil
}
