package main

import (
	"crypto/sha256"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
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
