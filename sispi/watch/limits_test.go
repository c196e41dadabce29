package watch

import (
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/sispi"
)

func TestRefusalsPastTheLimitAreOnlyCounted(t *testing.T) {
	s := Status{}.after(run{result: &repo.Result{
		Refusals: slices.Repeat([]repo.Refusal{{URI: "rsync://h/m/a" + sispi.Extension}}, maxListed+1),
		Refused:  map[object.Reason]int{object.ReasonMalformed: maxListed + 1},
	}})
	if len(s.RefusedSiSPI) != maxListed || s.Refused[object.ReasonMalformed] != maxListed+1 {
		t.Errorf("%d are listed, of %v", len(s.RefusedSiSPI), s.Refused)
	}
}
