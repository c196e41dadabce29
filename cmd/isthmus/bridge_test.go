package main

import (
	"crypto/sha256"
	"errors"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

type labKey struct{}

// TestBridgeScripts gives each script an RPKI CA, which answers "certify AS CSR" and "checklist AS FILE OUT".
func TestBridgeScripts(t *testing.T) {
	params := scriptParams("testdata/bridge")
	params.Setup = func(env *testscript.Env) error {
		lab, err := rpkilab.New(rpkilab.Config{Dir: env.WorkDir, Now: time.Now(), Module: "rsync://rpki.example/repo/"})
		env.Values[labKey{}] = lab
		return err
	}
	asCA := func(do func(ts *testscript.TestScript, lab *rpkilab.Lab, asn rpki.ASN, file []byte, args []string) error) func(*testscript.TestScript, bool, []string) {
		return func(ts *testscript.TestScript, _ bool, args []string) {
			lab, _ := ts.Value(labKey{}).(*rpkilab.Lab)
			asn, err := rpki.ParseASN(args[0])
			ts.Check(err)
			ts.Check(do(ts, lab, asn, []byte(ts.ReadFile(args[1])), args[2:]))
		}
	}
	params.Cmds["certify"] = asCA(func(_ *testscript.TestScript, lab *rpkilab.Lab, asn rpki.ASN, request []byte, _ []string) error {
		_, err := lab.CA.IssueRouterCertificate(asn.String()+".cer", request, asn, lab.Validity)
		return errors.Join(err, lab.Publish(time.Now().Add(-time.Second)))
	})
	params.Cmds["checklist"] = asCA(func(ts *testscript.TestScript, lab *rpkilab.Lab, asn rpki.ASN, file []byte, out []string) error {
		content := object.Checklist{Resources: object.NewResources([]rpki.ASN{asn}, nil), Files: []object.File{{Name: "x", Hash: sha256.Sum256(file)}}}
		signed, err := lab.CA.IssueChecklist(content, lab.Validity)
		return errors.Join(err, os.WriteFile(ts.MkAbs(out[0]), signed, 0o600))
	})
	testscript.Run(t, params)
}

func TestPathsArePrintedWithWhatIsKnownOfThem(t *testing.T) {
	gateway := netip.MustParseAddrPort("192.0.2.1:30056")
	var out strings.Builder
	printRemotePaths(&out, api.RemotePathList{Remotes: []bridge.RemotePaths{
		{IA: 1<<48 | 1, Paths: []tunnel.PathStatus{
			{Hops: "a", State: tunnel.PathInUse, Gateway: gateway, Latency: 12.34, Jitter: 0.5, Loss: 1.0 / 128, Size: 1472},
			{Hops: "b", State: tunnel.PathDown, Gateway: gateway, Loss: 1},
			{Hops: "c", State: tunnel.PathDenied},
		}},
		{IA: 1<<48 | 2, Reason: "no-path", Error: "no-path"},
	}})
	want := "1-1 is in use.\nSTATE\tLATENCY\tJITTER\tLOSS\tSIZE\tGATEWAY\tHOPS\n" +
		"in-use\t12.3 ms\t0.5 ms\t0.8%\t1472\t192.0.2.1\ta\ndown\t-\t-\t100%\t-\t192.0.2.1\tb\ndenied\t-\t-\t-\t-\t-\tc\n" +
		"\n1-2 is out of use: no-path\nNo paths.\n"
	if out.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &out, want)
	}
}
