package transport

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"connectrpc.com/connect"
)

// ErrTooLong is for a response that is past its caller's limit.
var ErrTooLong = errors.New("the answer is too long")

// Conn is a connection to a server, for the time of one call.
type Conn struct {
	connect.HTTPClient
	BaseURL string
	grpc    bool // the server does not speak Connect
}

// RPC makes a request over a connection. It must be safe to repeat.
type RPC func(context.Context, Conn) error

// Server is a server with the way to it. It runs an RPC as [Endpoint.Call] does.
type Server func(context.Context, RPC) error

// Server returns the server at a destination.
func (e *Endpoint) Server(at Destination) Server {
	return func(ctx context.Context, rpc RPC) error { return e.Call(ctx, at, rpc) }
}

// Unary calls a procedure by Connect or gRPC, whichever the server speaks, and reads a response of up to limit bytes.
func Unary[Response, Request any](ctx context.Context, to Server, procedure string, request *Request, limit int) (*Response, error) {
	var response *Response
	err := to(ctx, func(ctx context.Context, conn Conn) error {
		options := []connect.ClientOption{connect.WithReadMaxBytes(limit), connect.WithAcceptCompression("gzip", nil, nil)}
		if conn.grpc {
			options = append(options, connect.WithGRPC())
		}
		client := connect.NewClient[Request, Response](conn, conn.BaseURL+procedure, options...)
		answer, err := client.CallUnary(ctx, connect.NewRequest(request))
		switch {
		case err == nil:
			response = answer.Msg
		case connect.CodeOf(err) == connect.CodeResourceExhausted && !connect.IsWireError(err):
			return fmt.Errorf("%w: %w", ErrTooLong, err)
		}
		return err
	})
	return response, err
}

type roundTripper struct{ http.RoundTripper }

func (r roundTripper) Do(request *http.Request) (*http.Response, error) { return r.RoundTrip(request) }
