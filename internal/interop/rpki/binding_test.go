//go:build interop

package rpki_test

import (
	"crypto/sha256"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
)

func TestRPKIClientChecksABindingsChecklist(t *testing.T) {
	lab, dir := newLab(t, rpkilab.Config{Module: "rsync://rpki.example/repo/"}), t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "topo"), []byte(`ASes: {"1-ff00:0:110": {core: true, voting: true, authoritative: true, issuing: true}}`), 0o600))
	offline(t, dir, isthmus(t), "cert", "testnet", "topo", "--out", "gen")
	offline(t, dir, isthmus(t), "bridge", "bind", "--asn", "64496", "--scion-dir", "gen/ASff00_0_110", "--out", "binding",
		"--ca-cert", lab.CACertFile, "--ca-key", lab.CAKeyFile, "--ca-uri", lab.TrustAnchor.URI("ca.cer"))
	block, _ := pem.Decode(ok(os.ReadFile(filepath.Join(dir, "binding"))))
	var parts []asn1.RawValue
	ok(asn1.Unmarshal(block.Bytes, &parts))

	_, out := rpkiClient(t, lab, map[string][]byte{"binding.sig": parts[1].Bytes}, "-f", "binding.sig")
	hash := sha256.Sum256(parts[0].FullBytes)
	shown := strings.ReplaceAll(string(out), `\/`, "/")
	for _, want := range []string{`"validation": *"OK"`, `"asid": *64496`, regexp.QuoteMeta(base64.StdEncoding.EncodeToString(hash[:]))} {
		if !regexp.MustCompile(want).MatchString(shown) {
			t.Errorf("want %s in\n%s", want, shown)
		}
	}
}
