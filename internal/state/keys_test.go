package state

import (
	"testing"
)

func FuzzKeys(f *testing.F) {
	f.Add("64496 203.0.113.0/24")
	f.Add("64496 2001:db8::/32 48")
	f.Fuzz(func(t *testing.T, key string) {
		if o, err := parseOrigination(key); err == nil {
			if again, err := parseOrigination(formatOrigination(o)); err != nil || again != o {
				t.Errorf("%v became %v, %v", o, again, err)
			}
		}
		if v, err := parseVRP(key); err == nil {
			if again, err := parseVRP(formatVRP(v)); err != nil || again != v {
				t.Errorf("%v became %v, %v", v, again, err)
			}
		}
	})
}
