package lookup

import (
	"fmt"
	"testing"

	"github.com/isthmus-gw/isthmus/scion/internal/segtest"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

func TestCombinationsPastTheLimitAreLeftOut(t *testing.T) {
	n := segtest.New("1-1 1-2", "1-5 1-6")
	parallel := func(from, to string, first int) (segments []*segment.Verified) {
		for link := first; link < first+maxPerPair; link++ {
			segments = append(segments, n.Segment(fmt.Sprintf("%s %d>%[2]d %s", from, link, to), segtest.Now))
		}
		return segments
	}
	paths := Combine(segtest.IA("1-5"), segtest.IA("1-6"), parallel("1-1", "1-5", 100), parallel("1-2", "1-1", 200), parallel("1-2", "1-6", 300))
	if len(paths) != maxCombined {
		t.Errorf("%d paths", len(paths))
	}
}
