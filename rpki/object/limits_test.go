package object

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"testing"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// sequenceOf returns the DER of a SEQUENCE of n items.
func sequenceOf(n int, add func(b *cryptobyte.Builder, i int)) der {
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		for i := range n {
			add(b, i)
		}
	})
	return b.BytesOrPanic()
}

func TestListsAreReadUpToTheirLimit(t *testing.T) {
	for what, c := range map[string]struct {
		limit int
		read  func(n int) error
	}{
		"files": {maxFiles, func(n int) error {
			_, err := parseFiles(sequenceOf(n, func(b *cryptobyte.Builder, i int) {
				b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
					b.AddASN1(tag.IA5String, func(b *cryptobyte.Builder) { b.AddBytes(fmt.Appendf(nil, "%d.roa", i)) })
					b.AddASN1BitString(make([]byte, sha256.Size))
				})
			}), parseManifestEntry)
			return err
		}},
		"ranges": {maxRanges, func(n int) error {
			_, _, err := parseChoice(sequenceOf(n, func(b *cryptobyte.Builder, i int) { b.AddASN1Int64(int64(2 * i)) }), readASRange)
			return err
		}},
		"prefixes": {maxROAPrefixes, func(n int) error {
			return new(ROA).parseAddresses(sequenceOf(n, func(b *cryptobyte.Builder, i int) {
				b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { b.AddASN1BitString([]byte{byte(i >> 16), byte(i >> 8), byte(i)}) })
			}), afiIPv4)
		}},
	} {
		wantReason(t, what+" at the limit", c.read(c.limit), "")
		wantReason(t, what+" past it", c.read(c.limit+1), ReasonLimit)
	}
}

func FuzzResourcesText(f *testing.F) {
	f.Add("AS1-AS5, 7 10.0.0.0/8,10.0.0.1-11.0.0.9\n2001:db8::/32")
	f.Fuzz(func(t *testing.T, text string) {
		r, err := ParseResources(text)
		if err != nil || !r.HasAS() && !r.HasIP() {
			return
		}
		if again, err := ParseResources(r.String()); err != nil || !reflect.DeepEqual(again, r) {
			t.Errorf("%s became %s, %v", r, again, err)
		}
	})
}
