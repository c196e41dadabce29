package control

import (
	"context"
	"net/netip"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// server is another control service, with the way to it.
type server func(context.Context, transport.RPC) error

// client finds the way to other control services, and to other ASes' gateways.
type client struct{ endpoint *transport.Endpoint }

func (c client) at(to transport.Destination) server {
	return func(ctx context.Context, rpc transport.RPC) error { return c.endpoint.Call(ctx, to, rpc) }
}

func (c client) via(p lookup.Path) server { return c.at(endOf(p)) }

func endOf(p lookup.Path) transport.Destination { return transport.Via(p.Dst, p.Raw, p.Interfaces...) }

func (c client) inside(address netip.AddrPort) server {
	return func(ctx context.Context, rpc transport.RPC) error { return c.endpoint.CallLocal(ctx, address, rpc) }
}

// sender returns the control service of the AS that made the request in ctx.
func (c client) sender(ctx context.Context) server {
	caller := transport.CallerOf(ctx)
	if caller.Neighbor {
		return c.at(c.endpoint.Neighbor(caller.Ingress))
	}
	return c.at(caller.Back())
}

// call makes one RPC, and reads a response of up to limit bytes.
func call[Response, Request any](ctx context.Context, to server, procedure string, request *Request, limit int) (response *Response, _ error) {
	ctx, cancel := context.WithTimeout(ctx, rpcTimeout)
	defer cancel()
	err := to(ctx, func(ctx context.Context, http connect.HTTPClient, url string) error {
		client := connect.NewClient[Request, Response](http, url+procedure,
			connect.WithReadMaxBytes(limit), connect.WithAcceptCompression("gzip", nil, nil))
		answer, err := client.CallUnary(ctx, connect.NewRequest(request))
		if err == nil {
			response = answer.Msg
		}
		return err
	})
	return response, err
}
