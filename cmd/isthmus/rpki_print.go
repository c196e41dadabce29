package main

import (
	"encoding/base64"
	"fmt"
	"io"
	"time"

	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// rpkiFields prints one value a line, and a label only beside the first of its values.
type rpkiFields struct{ io.Writer }

func (w rpkiFields) put(label string, values ...string) {
	for _, value := range values {
		if value != "" {
			fmt.Fprintf(w, "%s\t%s\n", label, safetext.Line(value))
			label = ""
		}
	}
}

func (w rpkiFields) time(label string, t time.Time) {
	if !t.IsZero() {
		w.put(label, t.Format(time.RFC3339))
	}
}

func (r revocationView) String() string { return r.Serial + " at " + r.Time.Format(time.RFC3339) }
func (f listedFileView) String() string { return f.SHA256 + "  " + f.Name }

func printRPKIObject(out io.Writer, v rpkiObjectView) {
	if v.Type == "" {
		return
	}
	w := rpkiFields{out}
	w.put("Type", v.Type)
	switch {
	case v.TAL != nil:
		w.put("URIs", v.TAL.URIs...)
		w.put("Key", base64.StdEncoding.EncodeToString(v.TAL.Key))
	case v.CRL != nil:
		w.put("Issuer", v.CRL.Issuer)
		w.put("Issuer's key", v.CRL.AKI.String())
		w.edition(v.CRL.editionView)
		w.put("Revoked", texts(v.CRL.Revoked)...)
	case v.Manifest != nil:
		w.edition(v.Manifest.editionView)
		w.put("Files", texts(v.Manifest.Files)...)
	case v.ASPA != nil:
		w.put("Customer", v.ASPA.Customer.String())
		w.put("Providers", texts(v.ASPA.Providers)...)
	case v.Checklist != nil:
		w.put("Signed with", v.Checklist.Resources...)
		w.put("Files", texts(v.Checklist.Files)...)
	case v.SiSPI != nil:
		w.put("AS", v.SiSPI.ASN.String())
		w.put("Addresses", texts(v.SiSPI.Addresses)...)
		w.put("Prefixes", texts(v.SiSPI.Prefixes)...)
	}
	w.put("Authorises", texts(v.ROA)...)
	w.put("Contact", v.VCard...)
	w.put("Content type", v.ContentType)
	w.time("Signed", v.SigningTime)
	if v.Certificate != nil {
		w.certificate(v.Certificate)
	}
}

func (w rpkiFields) edition(e editionView) {
	w.put("Number", e.Number)
	w.time("This update", e.ThisUpdate)
	w.time("Next update", e.NextUpdate)
}

func (w rpkiFields) certificate(c *resourceCertView) {
	w.put("Certificate", string(c.Kind))
	w.put("  Subject", c.Subject)
	w.put("  Key", c.SKI.String())
	w.put("  Issuer", c.Issuer, c.IssuerURI)
	w.put("  Issuer's key", c.AKI.String())
	w.put("  Serial", c.Serial)
	w.time("  Not before", c.NotBefore)
	w.time("  Not after", c.NotAfter)
	w.put("  Resources", c.Resources...)
	w.put("  CRL", c.CRL)
	w.put("  Repository", c.Repository)
	w.put("  Manifest", c.Manifest)
	w.put("  RRDP", c.Notify)
	w.put("  Published at", c.SignedObject)
}
