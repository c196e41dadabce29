package api

import (
	"testing"
)

func FuzzPrefix(f *testing.F) {
	for _, seed := range []string{"203.0.113.0/24", " 2001:db8::1\n", "fe80::1%eth0", "::ffff:192.0.2.0/120"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		q, err := ParseExplainRequest(text)
		if err != nil {
			return
		}
		if again, err := ParsePrefix(q.Prefix.String()); err != nil || again != q.Prefix || q.Longest && !again.IsSingleIP() {
			t.Errorf("%+v became %s, %v", q, again, err)
		}
	})
}
