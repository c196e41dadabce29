//go:build interop

package scion_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/scionproto/scion/pkg/addr"
	cppb "github.com/scionproto/scion/pkg/proto/control_plane"
	cpconnect "github.com/scionproto/scion/pkg/proto/control_plane/v1/control_planeconnect"
	"github.com/scionproto/scion/pkg/scrypto/cppki"
	seg "github.com/scionproto/scion/pkg/segment"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// tool runs one of the reference's commands as a host of an AS.
func (l *lab) tool(in addr.IA, program string, args ...string) ([]byte, error) {
	var complaint strings.Builder
	args = append(args, "--sciond", l.Nodes[in].Daemon.String(), "--local", l.Nodes[in].Host.String())
	cmd := exec.CommandContext(l.Context(), testenv.Program(l, program, "make peers"), args...)
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %q in %s: %w: %s%s", program, args, in, err, out, &complaint)
	}
	return out, nil
}

// shownPath is a path as "scion showpaths" gives it.
type shownPath struct {
	Sequence string    `json:"sequence"`
	MTU      int       `json:"mtu"`
	Status   string    `json:"status"`
	Expiry   time.Time `json:"expiry"`
}

func (l *lab) showpaths(from, to addr.IA, flags ...string) ([]shownPath, error) {
	out, err := l.tool(from, "scion", append([]string{"showpaths", to.String(), "--format", "json", "--refresh", "--maxpaths", "100"}, flags...)...)
	if err != nil {
		return nil, err
	}
	var shown struct{ Paths []shownPath }
	l.must(json.Unmarshal(out, &shown))
	slices.SortFunc(shown.Paths, func(a, b shownPath) int { return strings.Compare(a.Sequence, b.Sequence) })
	return shown.Paths, harness.Unless(len(shown.Paths) > 0, "no path from %s to %s", from, to)
}

// ping succeeds if the echo comes back.
func (l *lab) ping(from, to addr.IA, flags ...string) error {
	_, err := l.tool(from, "scion", append([]string{"ping", fmt.Sprint(to, ",", l.Nodes[to].Host), "--count", "1", "--interval", "10ms"}, flags...)...)
	return err
}

// awaitPaths waits until exactly n paths are shown and carry packets.
func (l *lab) awaitPaths(from, to addr.IA, n int) (alive []shownPath) {
	l.Helper()
	l.await(fmt.Sprintf("%d paths from %s to %s", n, from, to), func() error {
		paths, err := l.showpaths(from, to, "--timeout", "2s")
		if err != nil {
			return err
		}
		alive = slices.DeleteFunc(slices.Clone(paths), func(p shownPath) bool { return p.Status != "alive" })
		return harness.Unless(len(alive) == n, "there are %v", paths)
	})
	return alive
}

var oneShot = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 15 * time.Second}

// segments asks one instance, without a daemon's cache in between. The reference library reads the answer.
func (l *lab) segments(at scionnet.Instance, src, dst addr.IA) (list []*seg.PathSegment, _ error) {
	response, err := cpconnect.NewSegmentLookupServiceClient(oneShot, "http://"+at.Address.String()).
		Segments(l.Context(), connect.NewRequest(&cppb.SegmentsRequest{SrcIsdAs: uint64(src), DstIsdAs: uint64(dst)}))
	if err != nil {
		return nil, err
	}
	for _, ofType := range response.Msg.GetSegments() {
		for _, pb := range ofType.GetSegments() {
			s, err := seg.SegmentFromPB(pb)
			l.must(err)
			list = append(list, s)
		}
	}
	return list, nil
}

// awaitSegments waits until an instance answers with exactly n segments, all beaconed after since.
func (l *lab) awaitSegments(at scionnet.Instance, src, dst addr.IA, n int, since time.Time) (list []*seg.PathSegment) {
	l.Helper()
	l.await(fmt.Sprintf("%d segments from %s to %s at %s", n, src, dst, at.Address), func() (err error) {
		if list, err = l.segments(at, src, dst); err != nil {
			return err
		}
		stale := func(s *seg.PathSegment) bool { return s.Info.Timestamp.Before(since) }
		return harness.Unless(len(list) == n && !slices.ContainsFunc(list, stale), "there are %v", list)
	})
	return list
}

// latestSerial is that of the latest TRC of an ISD that an AS holds.
func (l *lab) latestSerial(in addr.IA, isd addr.ISD) (int, error) {
	response, err := cpconnect.NewTrustMaterialServiceClient(oneShot, "http://"+l.control(in).Address.String()).
		TRC(l.Context(), connect.NewRequest(&cppb.TRCRequest{Isd: uint32(isd)}))
	if err != nil {
		return 0, err
	}
	trc, err := cppki.DecodeSignedTRC(response.Msg.GetTrc())
	return int(trc.TRC.ID.Serial), err
}

func (l *lab) awaitSerial(in addr.IA, isd addr.ISD, want int) {
	l.Helper()
	l.await(fmt.Sprintf("serial %d of ISD %d in %s", want, isd, in), func() error {
		serial, err := l.latestSerial(in, isd)
		return harness.Unless(serial == want, "serial %d, %v", serial, err)
	})
}

func (l *lab) control(ia addr.IA) scionnet.Instance { return l.Nodes[ia].Control[0] }

func anyCore(of addr.IA) addr.IA { return addr.MustIAFrom(of.ISD(), 0) }
