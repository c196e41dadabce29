package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki/feed"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// files is the content of the small files that a config names.
type files struct {
	keys      oa.Keys
	caches    []feed.Cache
	tls       *tls.Config
	passwords map[netip.Addr]passwords
	tals      []*object.TAL
	roots     []*x509.Certificate
	warnings  []string
	errors    []error
}

// passwords are the TCP MD5 keys of a session's two legs.
type passwords struct{ outside, inside string }

func readFiles(c *config.Config) (*files, error) {
	f := &files{passwords: map[netip.Addr]passwords{}}
	for _, w := range c.Warnings {
		f.warnings = append(f.warnings, w.In(c.Path))
	}
	if c.BGP == nil && c.SCION == nil && c.SiSPI == nil && !c.RPKI.HasSource() {
		f.warnings = append(f.warnings, c.Path+": has no [bgp], [scion], [sispi] or RPKI source, so the gateway does nothing")
	}
	f.keys = oa.Keys{Current: f.readKey("oa.key", c.OA.Key), Next: f.readKey("oa.next_key", c.OA.NextKey)}
	f.tls = f.readTLS(c.RPKI.TLS)
	for _, cache := range c.RPKI.Caches {
		source := feed.Cache{Address: cache.Address, LocalAddresses: c.RPKI.LocalAddresses}
		if cache.TLS {
			source.TLS = f.tls
		}
		f.caches = append(f.caches, source)
	}
	if c.SiSPI != nil {
		f.readSiSPI(c.SiSPI)
	}
	if c.BGP != nil {
		for _, n := range c.BGP.Neighbors {
			of := " of neighbour " + n.Address.Addr().String()
			f.passwords[n.Address.Addr()] = passwords{
				outside: f.readPassword("password_file"+of, n.PasswordFile, n.Password),
				inside:  f.readPassword("router.password_file"+of, n.RouterPasswordFile, n.Inside.Password),
			}
		}
	}
	return f, errors.Join(f.errors...)
}

func (f *files) warn(log *slog.Logger) {
	for _, warning := range f.warnings {
		log.Warn("config: " + warning)
	}
}

// use reads the file at path, if there is one, and gives it to parse.
func (f *files) use(key, path string, parse func([]byte) error) {
	if path == "" {
		return
	}
	text, err := fileio.ReadText(path, maxSecretFile)
	if err != nil {
		f.errors = append(f.errors, fmt.Errorf("%s: %w", key, err))
	} else if err := parse(text); err != nil {
		f.errors = append(f.errors, fmt.Errorf("%s: %s: %w", key, path, err))
	}
}

func (f *files) useSecret(key, path string, parse func([]byte) error) {
	f.use(key, path, parse)
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o004 != 0 {
		f.warnings = append(f.warnings, fmt.Sprintf("%s: every user can read %s", key, path))
	}
}

func (f *files) readKey(name, path string) (key *oa.Key) {
	f.useSecret(name, path, func(text []byte) (err error) {
		key, err = oa.ParseKey(text)
		return err
	})
	return key
}

// readPassword returns password itself if there is no file.
func (f *files) readPassword(key, path, password string) string {
	f.useSecret(key, path, func(text []byte) (err error) {
		if password = strings.TrimSpace(string(text)); strings.ContainsAny(password, "\r\n") {
			return errors.New("must have only one line")
		}
		_, err = config.CheckPassword(password)
		return err
	})
	return password
}

func (f *files) readTLS(c config.TLS) *tls.Config {
	secure := &tls.Config{ServerName: c.ServerName, MinVersion: tls.VersionTLS12}
	f.use("rpki.tls.ca", c.CA, func(text []byte) error {
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM(fileio.Unindent(text)) {
			return errors.New("holds no certificate in PEM form")
		}
		return nil
	})
	f.use("rpki.tls.cert", c.Cert, func(chain []byte) error {
		f.useSecret("rpki.tls.key", c.Key, func(key []byte) error {
			pair, err := tls.X509KeyPair(fileio.Unindent(chain), fileio.Unindent(key))
			secure.Certificates = []tls.Certificate{pair}
			return err
		})
		return nil
	})
	return secure
}

// readSiSPI reads the trust anchors, and the certificates to trust for HTTPS.
func (f *files) readSiSPI(c *config.SiSPI) {
	for _, path := range c.TALs {
		if tal, err := object.ReadTAL(path); err != nil {
			f.errors = append(f.errors, fmt.Errorf("sispi.tals: %w", err))
		} else {
			f.tals = append(f.tals, tal)
		}
	}
	f.use("sispi.ca", c.CA, func(text []byte) error {
		for _, block := range fileio.PEMBlocks(text) {
			if root, err := x509.ParseCertificate(block.Bytes); err == nil {
				f.roots = append(f.roots, root)
			}
		}
		if len(f.roots) == 0 {
			return errors.New("holds no certificate in PEM form")
		}
		return nil
	})
}
