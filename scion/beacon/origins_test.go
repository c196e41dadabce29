package beacon

import (
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/internal/segtest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

func TestAnOriginPastTheLimitIsRefused(t *testing.T) {
	n := segtest.New("1-1 1-2", "")
	links := []segment.Link{{ID: 1, Remote: segtest.IA("1-1")}, {ID: 2, Remote: segtest.IA("1-2")}}
	s := NewStore(Config{IA: segtest.IA("1-9"), Links: links}, segment.NewVerifier(n.Trust))
	for as := range addr.AS(maxOrigins - 1) {
		s.origins[addr.MustIAFrom(2, 1+as)] = s.newPools()
	}
	for i, route := range []string{"1-1 1>1 1-9", "1-2 1>2 1-9"} {
		_, err := s.Receive(t.Context(), n.Beacon(route, segtest.Now).Proto(), links[i].ID, nil, segtest.Now)
		if want := []pki.Reason{"", reasonStoreFull}[i]; pki.ReasonOf(err) != want {
			t.Errorf("%s: got %v, want %q", route, err, want)
		}
	}
}
