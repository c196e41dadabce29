package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa/keygen"
)

// The files that init writes beside the config.
const (
	bindingFile    = "site.binding"
	bindingKeyFile = "binding.key"
	statementFile  = "site.statement"
)

// writeBinding makes a binding that is limited to the site's prefixes. It returns the file that RPKI must now vouch for,
// if any: the request for the key's certificate, or the statement.
func (s *initSite) writeBinding(files *newFiles) (forRPKI string, _ error) {
	if s.binding != "" {
		return "", nil
	}
	now := time.Now()
	site, err := binding.ReadSite(s.scionDir, now)
	if err != nil {
		return "", fmt.Errorf("--scion-dir: %w", err)
	}
	statement := binding.Statement{IA: site.IA, ASN: s.asn, Serial: uint64(now.Unix()), Limits: s.own}
	if err := errors.Join(statement.SetBase(site.Base), statement.SetValidity(time.Time{}, time.Time{}, 0, now)); err != nil {
		return "", err
	}
	der, err := statement.Marshal()
	if err != nil {
		return "", err
	}
	if s.checklist {
		return files.create(statementFile, der)
	}
	key, err := keygen.Create(files.path(bindingKeyFile), s.asn, s.routerID)
	if err != nil {
		return "", err
	}
	files.made = append(files.made, key.Key, key.Request)
	b, err := withRouterKeyFile(der, key.Key)
	if err != nil {
		return "", err
	}
	if b, err = b.WithSCIONProof(site.Signer, now); err != nil {
		return "", err
	}
	_, err = files.create(bindingFile, b.PEM())
	return key.Request, err
}

// requireTALs refuses a binding with a checklist that the gateway could not verify.
func requireTALs(c *config.Config) error {
	if c.Bridge == nil || c.SiSPI != nil {
		return nil
	}
	paths := append([]string{}, c.Bridge.Bindings...)
	for _, r := range c.Bridge.Remotes {
		paths = append(paths, r.Bindings...)
	}
	for _, path := range paths {
		bindings, _ := binding.ReadFile(path) // checkFiles names the fault
		for _, b := range bindings {
			if _, byKey := b.RouterKey(); !byKey {
				return fmt.Errorf("%s is proved by a checklist, which RTR cannot verify: give a --tal", path)
			}
		}
	}
	return nil
}
