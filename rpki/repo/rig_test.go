package repo_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/ca"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
)

const module = "rsync://rpki.example:8873/repo/"

var (
	now  = time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)
	year = lasting(365 * 24 * time.Hour)
	day  = lasting(24 * time.Hour)

	// Making a key takes longer than any of these tests.
	keys = sync.OnceValue(func() (keys [5]*rsa.PrivateKey) {
		for i := range keys {
			keys[i] = ok(rsa.GenerateKey(rand.Reader, 2048))
		}
		return keys
	})
)

func lasting(d time.Duration) ca.Validity {
	return ca.Validity{NotBefore: now.Add(-time.Hour), NotAfter: now.Add(d)}
}

var must = testenv.Must

func ok[T any](value T, err error) T { return testenv.OK(value, err) }

// memory is a source that notes what it is asked for.
type memory struct {
	files map[string][]byte
	down  map[string]error // by repository

	mu     sync.Mutex
	reads  []string
	opened []repo.Point
}

func (m *memory) TrustAnchor(_ context.Context, tal *object.TAL) ([]byte, error) {
	return m.read(tal.URIs[0])
}

func (m *memory) Open(_ context.Context, point repo.Point) (repo.ReadFunc, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.opened = append(m.opened, point)
	return m.read, m.down[point.Repository]
}

func (m *memory) read(uri string) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reads = append(m.reads, uri)
	if data, found := m.files[uri]; found {
		return data, nil
	}
	return nil, fs.ErrNotExist
}

// rig is a trust anchor with the CAs left and right under it, and leaf under left. Each of the three
// has one ROA, for AS 1, 2 and 3 in that order.
type rig struct {
	*memory
	t                         testing.TB
	anchor, left, right, leaf *ca.CA
	validator                 *repo.Validator
	dir                       string
}

func profile(name string, resources object.Resources, key *rsa.PrivateKey) ca.Profile {
	return ca.Profile{Resources: resources, Repository: module + name + "/", Notify: "https://rrdp.example/" + name, Validity: year, Key: key}
}

func holding(list string) object.Resources { return ok(object.ParseResources(list)) }

func newRig(t testing.TB) *rig {
	r := &rig{t: t, memory: &memory{down: map[string]error{}}, dir: t.TempDir()}
	r.anchor = ok(ca.NewTrustAnchor(module+"ta.cer", profile("ta", holding("AS1-AS99, 10.0.0.0/8, 2001:db8::/32"), keys()[0])))
	r.anchor.EEKey = func() (*rsa.PrivateKey, error) { return keys()[4], nil }
	r.left = ok(r.anchor.NewChild("left.cer", profile("left", holding("AS1-AS9, 10.1.0.0/16"), keys()[1])))
	r.right = ok(r.anchor.NewChild("right.cer", profile("right", holding("AS10-AS19, 10.2.0.0/16"), keys()[2])))
	r.leaf = ok(r.left.NewChild("leaf.cer", profile("leaf", object.Inherited(), keys()[3])))
	issueROA(r.left, "1.roa", 1, "10.1.1.0/24", year)
	issueROA(r.right, "2.roa", 2, "10.2.2.0/24", year)
	issueROA(r.leaf, "3.roa", 3, "10.1.3.0/24", year)
	r.validator = &repo.Validator{Source: r.memory, TALs: []*object.TAL{r.anchor.TAL("test")}}
	return r
}

func issueROA(issuer *ca.CA, name string, asn rpki.ASN, prefix string, validity ca.Validity) []byte {
	return ok(issuer.IssueROA(name, object.ROA{ASN: asn, Prefixes: []object.ROAPrefix{{Prefix: netip.MustParsePrefix(prefix)}}}, validity))
}

// publish makes manifests that last for a day, and returns a copy of all files.
func (r *rig) publish() map[string][]byte {
	r.files = map[string][]byte{}
	r.publishOnly(r.anchor, day)
	return maps.Clone(r.files)
}

func (r *rig) publishOnly(c *ca.CA, validity ca.Validity) {
	must(r.t, ok(c.Publish(validity)).WriteDir(r.dir))
	must(r.t, fs.WalkDir(os.DirFS(r.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			r.files["rsync://"+name], err = os.ReadFile(filepath.Join(r.dir, name))
		}
		return err
	}))
}

func (r *rig) run(at time.Time) *repo.Result { return ok(r.validator.Run(context.Background(), at)) }

func origins(result *repo.Result) (asns []rpki.ASN) {
	for _, v := range result.Data.VRPs {
		asns = append(asns, v.ASN)
	}
	slices.Sort(asns)
	return asns
}

func wantOrigins(t *testing.T, result *repo.Result, want ...rpki.ASN) {
	t.Helper()
	if got := origins(result); !slices.Equal(got, want) {
		t.Errorf("got VRPs for %v, want %v; refused %v", got, want, result.Refusals)
	}
}

// wantRefusals takes "file reason scope", and then "fallback" if there is one.
func wantRefusals(t *testing.T, result *repo.Result, want ...string) {
	t.Helper()
	var got []string
	for _, r := range result.Refusals {
		line := fmt.Sprint(path.Base(r.URI), " ", r.Reason, " ", r.Scope)
		if r.Fallback {
			line += " fallback"
		}
		got = append(got, line)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got the refusals %q, want %q\n%v", got, want, result.Refusals)
	}
}

func manifestOf(c *ca.CA) string { return path.Base(c.Certificate().Manifest) }
