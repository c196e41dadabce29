package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

// route is a SCION path that begins here. It is never modified, so packets may share it.
type route struct{ scion.Decoded }

func parseRoute(raw []byte) (*route, error) {
	r := new(route)
	if err := r.DecodeFromBytes(raw); err != nil {
		return nil, fmt.Errorf("damaged path: %w", err)
	}
	if r.NumHops < 2 || r.PathMeta.CurrHF != 0 || r.PathMeta.CurrINF != 0 {
		return nil, errors.New("the path does not lead from here to another AS")
	}
	return r, nil
}

// reverse returns the way back of a packet that has reached the end of its path.
func reverse(arrived path.Path) (*route, error) {
	back, err := arrived.Reverse()
	if err != nil {
		return nil, err
	}
	if back.Type() != scion.PathType {
		return nil, fmt.Errorf("a path of type %s cannot be answered", back.Type())
	}
	raw := make([]byte, back.Len())
	if err := back.SerializeTo(raw); err != nil {
		return nil, err
	}
	return parseRoute(raw)
}

// egress returns the interface by which the route leaves our AS.
func (r *route) egress() uint16 {
	if r.InfoFields[0].ConsDir {
		return r.HopFields[0].ConsEgress
	}
	return r.HopFields[0].ConsIngress
}

// arrived returns the path of the packets that this route answers.
func (r *route) arrived() ([]byte, error) {
	forward := r.Decoded
	forward.InfoFields = slices.Clone(r.InfoFields)
	forward.HopFields = slices.Clone(r.HopFields)
	if _, err := forward.Reverse(); err != nil {
		return nil, err
	}
	raw := make([]byte, forward.Len())
	return raw, forward.SerializeTo(raw)
}

// direct reports whether the route crosses just one link.
func (r *route) direct() bool { return r.NumINF == 1 && r.NumHops == 2 }

// interfaces is the same for routes over the same links, whichever beacons they came from.
func (r *route) interfaces() string {
	key := make([]byte, 0, 3+4*len(r.HopFields))
	key = append(key, r.PathMeta.SegLen[:]...)
	for _, hop := range r.HopFields {
		key = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(key, hop.ConsIngress), hop.ConsEgress)
	}
	return string(key)
}

// macs identifies the hop fields themselves. Routers leave them as they are.
func macs(hops ...path.HopField) string {
	key := make([]byte, 0, path.MacLen*len(hops))
	for _, hop := range hops {
		key = append(key, hop.Mac[:]...)
	}
	return string(key)
}

// expiry returns when the first of the hop fields expires.
func (r *route) expiry() (first time.Time) {
	hops := r.HopFields
	for i, info := range r.InfoFields {
		for _, hop := range hops[:r.PathMeta.SegLen[i]] {
			end := time.Unix(int64(info.Timestamp), 0).Add(path.ExpTimeToDuration(hop.ExpTime))
			if first.IsZero() || end.Before(first) {
				first = end
			}
		}
		hops = hops[r.PathMeta.SegLen[i]:]
	}
	return first
}
