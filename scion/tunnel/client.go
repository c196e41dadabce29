package tunnel

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"connectrpc.com/connect"
	"github.com/scionproto/scion/pkg/addr"
	discoverypb "github.com/scionproto/scion/pkg/proto/discovery"
	"github.com/scionproto/scion/pkg/proto/discovery/v1/discoveryconnect"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/proto/gateway/v1/gatewayconnect"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

const keysPath = "/isthmus.tunnel.v1/keys"

// client makes the calls to one remote, from the control service's socket.
type client struct {
	authenticator
	ia    addr.IA
	plain bool
	// untrusted is raised for a chain that does not verify, as it may lead to a TRC that we lack.
	untrusted wake.Signal
}

func (c client) controlService(via lookup.Path) transport.Destination {
	return transport.Via(c.ia, via.Raw, via.Interfaces...)
}

func (c client) gatewayAt(control netip.AddrPort, via lookup.Path) transport.Destination {
	to := c.controlService(via).At(control)
	if c.plain {
		return to
	}
	return to.Authenticated(c.clientTLS())
}

// server returns the server at a destination that gatewayAt has given.
func (c client) server(at transport.Destination) transport.Server {
	return func(ctx context.Context, rpc transport.RPC) error {
		return c.scion().Endpoint().Call(ctx, at, func(ctx context.Context, conn transport.Conn) error {
			if !c.plain {
				conn.HTTPClient = verifying{conn.HTTPClient, c}
			}
			return rpc(ctx, conn)
		})
	}
}

// gateways asks the remote's discovery service.
func (c client) gateways(ctx context.Context, via lookup.Path) ([]topology.Gateway, error) {
	response, err := transport.Unary[discoverypb.GatewaysResponse](ctx, c.scion().Endpoint().Server(c.controlService(via)),
		discoveryconnect.DiscoveryServiceGatewaysProcedure, new(discoverypb.GatewaysRequest), maxGatewaysResponse)
	if err != nil && !errors.Is(err, transport.ErrTooLong) {
		return nil, err
	}
	return readGateways(response.GetGateways())
}

func readGateways(listed []*discoverypb.Gateway) (gateways []topology.Gateway, _ error) {
	if len(listed) == 0 || len(listed) > MaxGateways {
		return nil, fmt.Errorf("%w: it must list from 1 to %d gateways", ReasonBadGateways, MaxGateways)
	}
	for _, pb := range listed {
		var addresses [3]netip.AddrPort
		for i, text := range []string{pb.GetControlAddress(), pb.GetDataAddress(), pb.GetProbeAddress()} {
			at, err := netip.ParseAddrPort(text)
			if err != nil || at.Port() == 0 {
				return nil, fmt.Errorf("%w: it lists a gateway at %.64q", ReasonBadGateways, text)
			}
			addresses[i] = netip.AddrPortFrom(at.Addr().Unmap().WithZone(""), at.Port())
		}
		if !slices.ContainsFunc(gateways, func(g topology.Gateway) bool { return g.Control == addresses[0] }) {
			gateways = append(gateways, topology.Gateway{Control: addresses[0], Data: addresses[1], Probe: addresses[2], AllowInterfaces: pb.GetAllowInterfaces()})
		}
	}
	return gateways, nil
}

// prefixes asks a gateway what it advertises to us (SGRP). If that is as known, it returns known.
func (c client) prefixes(ctx context.Context, to transport.Destination, known prefixList, limit int) (prefixList, error) {
	response, err := transport.Unary[gatewaypb.PrefixesResponse](ctx, c.server(to),
		gatewayconnect.IPPrefixesServicePrefixesProcedure, &gatewaypb.PrefixesRequest{Etag: known.etag}, (limit+4)*maxPrefixEntry)
	switch {
	case errors.Is(err, transport.ErrTooLong), len(response.GetPrefixes()) > limit:
		return prefixList{tooLong: true}, nil
	case err != nil:
		return prefixList{}, err
	case known.etag != "" && response.GetEtag() == known.etag:
		return known, nil
	}
	return readPrefixes(response), nil
}

// readPrefixes gives the zero Prefix for an entry that is none.
func readPrefixes(response *gatewaypb.PrefixesResponse) prefixList {
	list := prefixList{prefixes: make([]netip.Prefix, len(response.GetPrefixes()))}
	for i, p := range response.GetPrefixes() {
		if address, ok := netip.AddrFromSlice(p.GetPrefix()); ok && !address.Is4In6() && p.GetMask() <= uint32(address.BitLen()) {
			list.prefixes[i] = netip.PrefixFrom(address, int(p.GetMask())).Masked() // as the reference reads host bits
		}
	}
	slices.SortFunc(list.prefixes, netip.Prefix.Compare)
	list.prefixes = slices.Compact(list.prefixes)
	if len(response.GetEtag()) < maxRequest/2 {
		list.etag = response.GetEtag()
	}
	return list
}

// verifying checks the server's chain for each response, since a connection may outlive it.
type verifying struct {
	connect.HTTPClient
	client client
}

func (v verifying) Do(request *http.Request) (*http.Response, error) {
	response, err := v.HTTPClient.Do(request)
	if err != nil {
		return nil, err
	}
	if _, err := v.client.verify(response.TLS, x509.ExtKeyUsageServerAuth); err != nil {
		return nil, errors.Join(err, response.Body.Close())
	}
	return response, nil
}

// exchangeKeys begins with a new handshake, so the keys owe nothing to earlier ones.
func (c client) exchangeKeys(ctx context.Context, to transport.Destination, ours instanceID) (k *keys, theirs instanceID, _ error) {
	own, err := c.scion().Identity(time.Now())
	if err != nil {
		return nil, theirs, fmt.Errorf("%w: we have no valid AS certificate: %w", ReasonNoKeys, err)
	}
	endpoint := c.scion().Endpoint()
	endpoint.HangUp(to)
	err = endpoint.Call(ctx, to, func(ctx context.Context, conn transport.Conn) error {
		sent := newKeyMessage(ours)
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, conn.BaseURL+keysPath, bytes.NewReader(sent[:]))
		if err != nil {
			return err
		}
		response, err := conn.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		k, theirs, err = c.readKeys(sent, response)
		return err
	})
	switch {
	case err == nil:
		k.ourChain = own.Chain
	case errors.Is(err, transport.ReasonRefused):
		err = fmt.Errorf("%w: %w; a stock SIG needs encryption off", ReasonNoKeys, err)
	}
	return k, theirs, err
}

func (c client) readKeys(sent keyMessage, response *http.Response) (*keys, instanceID, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, maxErrorText))
	if err != nil {
		return nil, instanceID{}, err
	}
	if response.StatusCode != http.StatusOK || len(body) != len(sent) {
		return nil, instanceID{}, fmt.Errorf("%w: it answers %d %q", ReasonNoKeys, response.StatusCode, bytes.TrimSpace(body))
	}
	chain, err := c.verify(response.TLS, x509.ExtKeyUsageServerAuth)
	if err != nil {
		return nil, instanceID{}, fmt.Errorf("%w: %w", ReasonNoKeys, err)
	}
	k, err := newKeys(response.TLS, sent, keyMessage(body), true)
	if err != nil {
		return nil, instanceID{}, err
	}
	k.chain = chain
	return k, keyMessage(body).instance(), nil
}
