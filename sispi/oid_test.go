package sispi

import (
	"encoding/asn1"
	"testing"
)

func FuzzOID(f *testing.F) {
	f.Add(suggestedOID)
	f.Add(" 1.3.6.1.4.1.32473.1\n")
	f.Fuzz(func(t *testing.T, text string) {
		oid, err := ParseOID(text)
		if err != nil {
			return
		}
		if again, err := ParseOID(oid.String()); err != nil || again != oid {
			t.Errorf("%s became %s, %v", oid, again, err)
		}
		numbers, _ := arcs(oid.String())
		if _, err := asn1.Marshal(numbers); err != nil {
			t.Errorf("%s cannot be encoded: %v", oid, err)
		}
	})
}
