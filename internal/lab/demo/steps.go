package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/oa"
)

// step acts, asks the gateways what came of it, and says in a line what it saw. Scripts rely on its name.
type step struct {
	name string
	play func(*Demo, context.Context) (seen string, err error)
}

var steps = []step{
	{"route-strong", (*Demo).routeStrong},
	{"mistake-held", (*Demo).mistakeHeld},
	{"roa-releases", (*Demo).roaReleases},
	{"hijack-dropped", (*Demo).hijackDropped},
	{"savnet-peer", (*Demo).savnetPeer},
	{"scion-registered", (*Demo).scionRegistered},
	{"scion-paths", (*Demo).scionPaths},
	{"binding-verified", (*Demo).bindingVerified},
	{"prefix-crosses", (*Demo).prefixCrosses},
	{"packet-crosses", (*Demo).packetCrosses},
	{"claim-refused", (*Demo).claimRefused},
	{"forgery-dropped", (*Demo).forgeryDropped},
	{"roa-withdraws", (*Demo).roaWithdraws},
	{"packets-stop", (*Demo).packetsStop},
}

// Suggestions returns commands that show what the steps have left behind.
func (d *Demo) Suggestions() [][]string {
	return [][]string{
		{d.programs.Isthmus, "status", "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "explain", attested.String(), "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "explain", mistaken.String(), "-c", d.origin.ConfigFile()},
		{d.programs.Isthmus, "scion", "paths", farLeaf.String(), "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "scion", "ping", farLeaf.String(), "--count", "3", "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "bridge", "paths", "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "bridge", "prefixes", "-c", d.receiver.ConfigFile()},
		{d.programs.Isthmus, "bridge", "map", bridged.String(), "-c", d.receiver.ConfigFile()},
	}
}

func (d *Demo) routeStrong(ctx context.Context) (string, error) {
	route, err := d.awaitStrong(ctx, attested)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s signs %s; %s verifies it: %s", route.Origin, route.Prefix, receiverAS, route.Verdict), nil
}

func (d *Demo) mistakeHeld(ctx context.Context) (string, error) {
	own, err := d.origin.AwaitOwn(ctx, mistaken, func(r api.OwnRoute) bool { return r.Standing != oa.Waiting.String() })
	if err != nil {
		return "", err
	}
	if own.Standing != oa.Held.String() || len(own.VRPs) == 0 {
		return "", fmt.Errorf("at %s, %s is %s, not held for a ROA", originAS, mistaken, own.Standing)
	}
	there, err := d.receiver.Explain(ctx, mistaken)
	if err != nil {
		return "", err
	}
	if len(there.Received) > 0 {
		return "", fmt.Errorf("%s is held, yet has reached %s", mistaken, receiverAS)
	}
	return fmt.Sprintf("%s originates %s, whose ROA names %s: %s", originAS, mistaken, own.VRPs[0].VRP.ASN, own.Standing), nil
}

func (d *Demo) roaReleases(ctx context.Context) (string, error) {
	if err := errors.Join(d.issueROA("mended", mistaken, originAS.asn), d.publish(ctx)); err != nil {
		return "", err
	}
	route, err := d.awaitStrong(ctx, mistaken)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("a ROA for %s appears; %s goes out by itself: %s", route.Origin, route.Prefix, route.Verdict), nil
}

func (d *Demo) hijackDropped(ctx context.Context) (string, error) {
	hijack := bgppeer.Route{Prefix: attested, Path: bgppeer.Sequence(hijackerAS.asn), NextHop: hijackerAS.id}
	if err := d.hijacker.Announce(ctx, hijack); err != nil {
		return "", err
	}
	route, err := d.receiver.AwaitRoute(ctx, attested, hijackerAS.addr, func(r api.ExplainedRoute) bool { return r.Verdict != "" })
	if err != nil {
		return "", err
	}
	if route.Passed {
		return "", fmt.Errorf("%s has let in %s from %s", receiverAS, attested, hijackerAS)
	}
	if _, err := d.awaitStrong(ctx, attested); err != nil {
		return "", err
	}
	return fmt.Sprintf("%s claims %s; %s drops it: %s", route.Origin, route.Prefix, receiverAS, route.Reason), nil
}

// awaitStrong waits until the origin's route is strong at the receiver, and in use there. The first
// verdict may be another, since the route can outrun the RPKI data that backs it.
func (d *Demo) awaitStrong(ctx context.Context, prefix netip.Prefix) (api.ExplainedRoute, error) {
	return d.receiver.AwaitRoute(ctx, prefix, originAS.addr, func(r api.ExplainedRoute) bool {
		return r.Verdict == oa.Strong.String() && r.Best
	})
}
