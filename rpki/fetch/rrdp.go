package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// rrdpUpdate brings one copy up to date (RFC 8182, section 3.4).
type rrdpUpdate struct {
	*Cache
	copy     *store
	received int64 // bytes of deltas
}

func (c *Cache) updateByRRDP(ctx context.Context, s *store) (Method, error) {
	origin, err := parseHTTPS(s.uri)
	if err != nil {
		return "", err
	}
	var n *notification
	fresh, err := c.get(ctx, origin, s.state.validators, c.limits.notification, func(r io.Reader) (err error) {
		n, err = parseNotification(r, origin, c.limits.element)
		return err
	})
	if errors.Is(err, errNotModified) {
		return MethodUnchanged, nil
	}
	if err != nil {
		return "", err
	}
	update := rrdpUpdate{Cache: c, copy: s}
	method, err := update.follow(ctx, n)
	if err != nil {
		return "", err
	}
	// Only now: a 304 must mean that the copy is current.
	if n.version == s.state.version {
		s.state.validators = fresh
		s.state.Deltas = n.deltaHashes()
	}
	return method, nil
}

func (u *rrdpUpdate) follow(ctx context.Context, n *notification) (Method, error) {
	have := u.copy.state
	if have.Session != n.Session {
		return MethodSnapshot, u.takeSnapshot(ctx, n.snapshot)
	}
	// A CDN's nodes lag behind one another. The copy is then ahead, and as good as any.
	if n.Serial < have.Serial && have.Serial-n.Serial > maxSerialsBehind {
		return "", fmt.Errorf("%w: the serial went back from %d to %d", ReasonSerial, have.Serial, n.Serial)
	}
	chain, complete := n.deltasAfter(have.Serial)
	var err error
	switch {
	case n.rewrites(have.Deltas):
		err = fmt.Errorf("%w: the server has changed a delta that it listed before", ReasonDelta)
	case !complete:
		return MethodSnapshot, u.takeSnapshot(ctx, n.snapshot)
	case len(chain) == 0:
		return MethodUnchanged, nil
	default:
		err = u.takeDeltas(ctx, chain)
	}
	if err == nil || ctx.Err() != nil {
		return MethodDeltas, err
	}
	u.log.Info("RRDP deltas are of no use; taking the snapshot",
		"uri", safetext.Line(u.copy.uri), "reason", string(reasonOf(err)), "error", safetext.Line(err.Error()))
	return MethodSnapshot, u.takeSnapshot(ctx, n.snapshot)
}

func (u *rrdpUpdate) takeSnapshot(ctx context.Context, snapshot reference) error {
	return u.copy.replace(snapshot.version, func(add func(change) error) error {
		_, err := u.get(ctx, snapshot.uri, validators{}, u.limits.bytes, func(r io.Reader) error {
			return parseChanges(r, "snapshot", snapshot, u.limits.element, add)
		})
		return err
	})
}

// takeDeltas applies each delta whole or not at all, so the copy is always one that the server once had.
func (u *rrdpUpdate) takeDeltas(ctx context.Context, chain []reference) error {
	for _, delta := range chain {
		var changes []change
		_, err := u.get(ctx, delta.uri, validators{}, min(u.limits.delta, u.limits.bytes-u.received), func(r io.Reader) error {
			return parseChanges(u.count(r), "delta", delta, u.limits.element, func(c change) error {
				if changes = append(changes, c); len(changes) > u.limits.changes {
					return fmt.Errorf("%w: delta %d has more than %d changes", ReasonTooMany, delta.Serial, u.limits.changes)
				}
				return nil
			})
		})
		if err == nil {
			err = u.copy.apply(delta.version, changes)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *rrdpUpdate) count(r io.Reader) io.Reader {
	return readerFunc(func(p []byte) (int, error) {
		n, err := r.Read(p)
		u.received += int64(n)
		return n, err
	})
}
