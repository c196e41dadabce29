package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki/ca"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

type bindFlags struct {
	statement binding.Statement
	ia        *addr.IA
	validity  *certValidityFlags
	// The paths.
	trc, scionDir, fromStatement, routerKey, checklist, caCert, caKey, out *string
	caURI                                                                  string
}

type bindResult struct {
	binding.Summary
	File string `json:"file"`
	// Hash is what a checklist must list. RPKIProof is empty if only the statement was written.
	Hash       string `json:"statement_sha256"`
	RPKIProof  string `json:"rpki_proof,omitempty"`
	SCIONProof bool   `json:"scion_proof"`
}

func newBridgeBindCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bind {--asn AS --isd-as ISD-AS --trc FILE | --statement FILE} [PROOF] --out FILE",
		Short: "Make a binding: the statement that an ISD-AS speaks for a BGP AS",
		Long: "Make a binding: the statement that an ISD-AS speaks for a BGP AS.\n\n" +
			"Its RPKI proof comes from --router-key, --checklist or --ca-key. With none of them, only the statement\n" +
			"is written, to be signed elsewhere and completed with --statement. A gateway adds the SCION proof by itself.",
		Example: "  isthmus bridge bind --asn 64496 --scion-dir /etc/scion --router-key binding.key --out site.binding\n\n" +
			"  isthmus bridge bind --asn 64496 --isd-as 1-ff00:0:110 --trc ISD1-B1-S1.trc --out site.statement\n" +
			"  isthmus bridge bind --statement site.statement --checklist site.sig --out site.binding",
		Args: cobra.NoArgs,
	}
	path := func(name, usage string) *string { return addOptionalPKIPathFlag(cmd, name, usage) }
	f := &bindFlags{
		ia: addIAFlag(cmd, "the SCION AS (default: that of --scion-dir)"), validity: addCertValidityFlags(cmd),
		trc:           path("trc", "the base TRC `FILE` of its ISD (default: that in --scion-dir)"),
		scionDir:      path("scion-dir", "the SCION AS's `DIR`, with certs/ and crypto/as/; its key adds the SCION proof"),
		fromStatement: path("statement", "take the statement from `FILE`"),
		routerKey:     path("router-key", "sign with the router key in `FILE`"),
		checklist:     path("checklist", "a signed checklist `FILE` (RFC 9323) over the statement"),
		caCert:        path("ca-cert", "sign a checklist as the RPKI CA with this certificate `FILE`"),
		caKey:         path("ca-key", "that CA's private key `FILE`"),
		out:           addPKIPathFlag(cmd, "out", "write to `FILE`, which must not exist"),
	}
	flags := cmd.Flags()
	flags.Lookup("valid-for").Usage = "length of the validity, such as 36h or 1y (default 90d)"
	flags.StringVar(&f.caURI, "ca-uri", "", "the rsync `URI` of that CA's certificate")
	flags.Uint64Var(&f.statement.Serial, "serial", 0, "a `NUMBER` above that of every earlier binding (default: the Unix time)")
	flags.Func("asn", "the BGP `AS`", parseInto(&f.statement.ASN, parseOwnASN))
	flags.Func("prefix", "limit the binding to `PREFIX` and all within it; repeat it, or separate several by commas", appendInto(&f.statement.Limits, api.ParsePrefix))
	for _, name := range []string{"asn", "isd-as", "trc", "prefix", "serial", "not-before", "not-after", "valid-for"} {
		cmd.MarkFlagsMutuallyExclusive("statement", name)
	}
	cmd.MarkFlagsOneRequired("asn", "statement")
	cmd.MarkFlagsMutuallyExclusive("router-key", "checklist", "ca-key")
	cmd.MarkFlagsRequiredTogether("ca-cert", "ca-key", "ca-uri")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		now := time.Now()
		if !flags.Changed("serial") {
			f.statement.Serial = uint64(now.Unix())
		}
		result, err := f.bind(now)
		if reason := binding.ReasonOf(err); reason != "" && reason != binding.ReasonMalformed {
			return judgedBad(err)
		} else if err != nil {
			return err
		}
		return report(cmd, result, printBindResult)
	}
	return cmd
}

func (f *bindFlags) bind(now time.Time) (result bindResult, err error) {
	var site binding.Site
	if *f.scionDir != "" {
		if site, err = binding.ReadSite(*f.scionDir, now); err != nil {
			return result, fmt.Errorf("--scion-dir: %w", err)
		}
	}
	der, err := f.makeStatement(site, now)
	if err != nil {
		return result, err
	}
	statement, err := binding.ParseStatement(der)
	if err != nil {
		return result, fmt.Errorf("%s: %w", *f.fromStatement, err)
	}
	result = bindResult{Summary: statement.Summary(), File: *f.out, Hash: fmt.Sprintf("%x", sha256.Sum256(der))}
	b, err := f.prove(der)
	switch {
	case err != nil:
		return result, err
	case b == nil:
		return result, fileio.Create(*f.out, der, 0o644)
	case site.Signer != nil:
		if b, err = b.WithSCIONProof(site.Signer, now); err != nil {
			return result, err
		}
	}
	result.SCIONProof = b.Chain() != nil
	result.RPKIProof = "checklist"
	if ski, ok := b.RouterKey(); ok {
		result.RPKIProof = "router key " + ski.String()
	}
	return result, fileio.Create(*f.out, b.PEM(), 0o644)
}

func (f *bindFlags) makeStatement(site binding.Site, now time.Time) (_ []byte, err error) {
	if *f.fromStatement != "" {
		return fileio.Read(*f.fromStatement, binding.MaxSize)
	}
	if *f.trc != "" {
		if site.Base, err = pki.ReadTRC(*f.trc); err != nil {
			return nil, err
		}
	}
	s := f.statement
	s.IA = cmp.Or(*f.ia, site.IA)
	if s.IA == 0 || site.Base == nil {
		return nil, errors.New("name the SCION AS with --isd-as and --trc, or with --scion-dir")
	}
	if err := s.SetBase(site.Base); err != nil {
		return nil, err
	}
	if err := s.SetValidity(f.validity.notBefore.at, f.validity.notAfter.at, f.validity.length, now); err != nil {
		return nil, fmt.Errorf("%w; see --not-before and --not-after", err)
	}
	return s.Marshal()
}

// prove returns nil if no proof was asked for.
func (f *bindFlags) prove(der []byte) (*binding.Binding, error) {
	switch {
	case *f.routerKey != "":
		return withRouterKeyFile(der, *f.routerKey)
	case *f.checklist != "":
		return binding.WithChecklistFile(der, *f.checklist)
	case *f.caKey != "":
		issuer, err := ca.Load(*f.caCert, *f.caKey, f.caURI)
		if err != nil {
			return nil, err
		}
		return binding.WithCA(der, issuer)
	case *f.fromStatement != "":
		return nil, errors.New("--statement needs a proof: --router-key, --checklist or --ca-key")
	}
	return nil, nil
}

func withRouterKeyFile(statement []byte, path string) (*binding.Binding, error) {
	key, err := fileio.ParseText(path, binding.MaxSize, oa.ParseKey)
	if err != nil {
		return nil, err
	}
	return binding.WithRouterKey(statement, key)
}

func printBindResult(w io.Writer, r bindResult) {
	printStatement(w, r.Summary)
	switch {
	case r.RPKIProof == "":
		fmt.Fprintf(w, "Written\t%s, with SHA-256 %s\nNext\thave the holder of %s sign a checklist over it; then run bind with --statement and --checklist\n",
			r.File, r.Hash, r.ASN)
	case r.SCIONProof:
		fmt.Fprintf(w, "Written\t%s, proved by %s and by the AS key\n", r.File, r.RPKIProof)
	default:
		fmt.Fprintf(w, "Written\t%s, proved by %s\n", r.File, r.RPKIProof)
	}
}
