package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestATRCsListsAreLimited(t *testing.T) {
	ases := make([]addr.AS, maxTRCASes+1)
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	raw, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	for field, p := range map[string]Payload{
		"coreASes":          {CoreASes: ases},
		"authoritativeASes": {AuthoritativeASes: ases},
		"certificates":      {Certificates: slices.Repeat([]*Certificate{{X509: &x509.Certificate{Raw: raw}}}, maxTRCCertificates+1)},
	} {
		der, err := p.marshal()
		if err == nil {
			_, err = ParsePayload(der)
		}
		if ReasonOf(err) != ReasonLimit || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: %v", field, err)
		}
	}
}

func TestLargeFilesAndRequestsAreRefused(t *testing.T) {
	testenv.RefusesLargeFile(t, "ISD1-B1-S1.trc", MaxFileSize, func(path string) error {
		_, err := ReadFile(path)
		return err
	})
	if _, err := ParseRequest(make([]byte, maxCertificateSize+1)); ReasonOf(err) != ReasonLimit {
		t.Error(err)
	}
}

func FuzzIA(f *testing.F) {
	for _, seed := range []string{"1-ff00:0:110", "64-559", " ISD1-ASff00_0_110\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ia, err := ParseIA(text)
		if again, _ := ParseIA(ia.String()); err == nil && (again != ia || ia.IsWildcard()) {
			t.Errorf("%s became %s", ia, again)
		}
	})
}
