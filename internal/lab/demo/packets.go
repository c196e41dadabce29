package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

const (
	pingSize = 104
	// forgedSource is why a tunnel drops a packet whose sender does not hold its source.
	forgedSource tunnel.Drop = "source-not-held"

	trickleInterval = 500 * time.Millisecond
	// forgeEvery is how many of the trickle's pings go by for each forged packet.
	forgeEvery = 8
)

// hosts are those behind the receiver, the site, and the core AS that covets the site's prefixes.
type hosts struct{ near, far, forger host }

func (d *Demo) startHosts(ctx context.Context) error {
	for ia, h := range map[addr.IA]*host{nearLeaf: &d.hosts.near, farLeaf: &d.hosts.far, farCore: &d.hosts.forger} {
		err := retry(ctx, func() (err error) {
			*h, err = connectHost(d.scion[ia])
			return err
		})
		if err != nil {
			return err
		}
		d.onClose(h.conn.Close)
	}
	d.Members = append(d.Members, Member{"hosts", "behind each tunnel, which has a socket in place of its TUN device"})
	return nil
}

func (d *Demo) packetCrosses(ctx context.Context) (string, error) {
	var e echo
	var roundTrip time.Duration
	for _, from := range []netip.Prefix{bridged, revoked} {
		err := retry(ctx, func() (err error) {
			e = newEcho(from, served, tunnel.MTU)
			roundTrip, err = d.hosts.far.ping(d.hosts.near, e)
			return err
		})
		if err != nil {
			return "", err
		}
	}
	site, err := d.traffic(ctx, farLeaf)
	if err != nil {
		return "", err
	}
	if !site.Encrypted || site.ReceivedPackets == 0 || site.InUse == nil {
		return "", fmt.Errorf("the ping has not come by an encrypted tunnel: %+v", site)
	}
	return fmt.Sprintf("%s pings %s with %d bytes, encrypted, over %s: %.1f ms",
		e.from, e.to, tunnel.MTU, site.InUse.Hops, roundTrip.Seconds()*1000), nil
}

func (d *Demo) forgeryDropped(ctx context.Context) (string, error) {
	forged := newEcho(revoked, served, pingSize)
	dropped, err := d.forge(ctx, forged)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s sends as %s too; %s drops it: %s, counter at %d", farCore, forged.from, receiverAS, forgedSource, dropped), nil
}

// forge sends a request until the receiver counts one more drop, and returns the counter.
func (d *Demo) forge(ctx context.Context, e echo) (uint64, error) {
	before, err := d.traffic(ctx, farCore)
	if err != nil {
		return 0, err
	}
	var after tunnel.RemoteStatus
	arrived := false
	err = retry(ctx, func() (err error) {
		if err := d.hosts.forger.send(e.request()); err != nil {
			return err
		}
		arrived = d.hosts.near.await(oneOf(e.request())) == nil
		after, err = d.traffic(ctx, farCore)
		if err == nil && !arrived && after.Dropped[forgedSource] == before.Dropped[forgedSource] {
			return fmt.Errorf("%s drops nothing as %s: %+v", receiverAS, forgedSource, after)
		}
		return err
	})
	if arrived {
		return 0, fmt.Errorf("%s has let in a packet from %s with the source %s", receiverAS, farCore, e.from)
	}
	return after.Dropped[forgedSource], err
}

// packetsStop wants proof, not silence: an ICMP error at each end, a drop for the forger, and the other prefix working.
func (d *Demo) packetsStop(ctx context.Context) (string, error) {
	var e echo
	err := retry(ctx, func() error {
		e = newEcho(revoked, served, pingSize)
		if err := errors.Join(d.hosts.far.bounce(e.request()), d.hosts.near.bounce(e.reply())); err != nil {
			return fmt.Errorf("a packet between %s and %s gets no ICMP error: %w", e.from, e.to, err)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	for _, h := range []host{d.hosts.near, d.hosts.far} {
		if h.await(oneOf(e.request(), e.reply())) == nil {
			return "", fmt.Errorf("a packet still crosses between %s and %s", e.from, e.to)
		}
	}
	if _, err := d.forge(ctx, e); err != nil {
		return "", err
	}
	var other echo
	err = retry(ctx, func() error {
		other = newEcho(bridged, served, pingSize)
		_, err := d.hosts.far.ping(d.hosts.near, other)
		return err
	})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("no packet crosses to or from %s, true or forged; %s still pings", e.from, other.from), nil
}

func oneOf(packets ...[]byte) func([]byte) bool {
	return func(got []byte) bool {
		return slices.ContainsFunc(packets, func(p []byte) bool { return bytes.Equal(p, got) })
	}
}

// traffic returns what the receiver's tunnel says of a remote.
func (d *Demo) traffic(ctx context.Context, ia addr.IA) (tunnel.RemoteStatus, error) {
	list, err := node.Await(ctx, d.receiver, api.BridgePrefixes, api.ClaimsRequest{IA: ia}, func(list api.ClaimList) error {
		if len(list.Remotes) != 1 || list.Remotes[0].Tunnel == nil {
			return fmt.Errorf("%s has no tunnel to %s", receiverAS, ia)
		}
		return nil
	})
	if err != nil {
		return tunnel.RemoteStatus{}, err
	}
	return *list.Remotes[0].Tunnel, nil
}

// trickle gives the pages something to plot, until ctx ends. A failure is theirs to show: the user may have drained a remote.
func (h hosts) trickle(ctx context.Context) {
	tick := time.Tick(trickleInterval)
	for n := 0; ; n++ {
		size := pingSize + rand.N(tunnel.MTU-pingSize) //nolint:gosec // only for variety
		_, _ = h.far.ping(h.near, newEcho(bridged, served, size))
		if n%forgeEvery == 0 {
			_ = h.forger.send(newEcho(bridged, served, pingSize).request())
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}
