// Package api is the control socket: Connect RPCs with JSON bodies, over a Unix socket in the state
// directory. Its types are also what the commands print with --json.
package api

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/internal/httplimit"
)

const servicePath = "/isthmus.v1.Control/"

// Empty is the request of a procedure that takes nothing.
type Empty struct{}

// Procedure is one RPC. Both ends take its name and types from here.
type Procedure[Request, Response any] struct{ name string }

// The procedures. Those that change something answer once the change is stored.
var (
	GetStatus = Procedure[Empty, Status]{"Status"}
	Routes    = Procedure[RoutesRequest, RouteList]{"Routes"}
	Explain   = Procedure[ExplainRequest, Explanation]{"Explain"}
	Held      = Procedure[Empty, HeldList]{"Held"}
	Release   = Procedure[PrefixRequest, OwnRoute]{"Release"}
	Revoke    = Procedure[PrefixRequest, OwnRoute]{"Revoke"}
	Enable    = Procedure[Empty, OAStatus]{"Enable"}
	Disable   = Procedure[Empty, OAStatus]{"Disable"}
)

// maxRequestSize is far more than any request needs.
const maxRequestSize = 64 << 10

// Handle serves the procedure on mux.
func (p Procedure[Request, Response]) Handle(mux *http.ServeMux, serve func(Request) (Response, error)) {
	p.handle(mux, func(_ context.Context, request *Request) (*Response, error) {
		response, err := serve(*request)
		return &response, err
	})
}

// HandleRead is Handle for a procedure that walks a table. Its callers share a budget of time.
func (p Procedure[Request, Response]) HandleRead(mux *http.ServeMux, serve func(Request) (Response, error)) {
	budget := httplimit.NewBudget()
	p.handle(mux, func(ctx context.Context, request *Request) (*Response, error) {
		var response Response
		var err error
		if left := budget.Do(ctx, func() { response, err = serve(*request) }); left != nil {
			return nil, left
		}
		return &response, err
	})
}

func (p Procedure[Request, Response]) handle(mux *http.ServeMux, serve func(context.Context, *Request) (*Response, error)) {
	mux.Handle(servicePath+p.name, connect.NewUnaryHandlerSimple(servicePath+p.name, serve, handlerOptions...))
}

var handlerOptions = []connect.HandlerOption{
	connect.WithCodec(jsonCodec("json")), connect.WithCodec(jsonCodec("json; charset=utf-8")),
	connect.WithReadMaxBytes(maxRequestSize), connect.WithCompression("gzip", nil, nil),
}

// Refusal marks err as the gateway's considered no to a well-formed request.
func Refusal(err error) error { return connect.NewError(connect.CodeFailedPrecondition, err) }

// BadRequest marks err as a fault in the request.
func BadRequest(err error) error { return connect.NewError(connect.CodeInvalidArgument, err) }

// jsonCodec lets plain Go types be the schema, so that the API and --json cannot drift apart.
type jsonCodec string

func (c jsonCodec) Name() string                           { return string(c) }
func (jsonCodec) Marshal(message any) ([]byte, error)      { return json.Marshal(message) }
func (jsonCodec) Unmarshal(data []byte, message any) error { return json.Unmarshal(data, message) }

// MarshalAppend lets Connect use its buffers again, so that a long stream leaves little garbage.
func (jsonCodec) MarshalAppend(dst []byte, message any) ([]byte, error) {
	buf := bytes.NewBuffer(dst)
	err := json.NewEncoder(buf).Encode(message)
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n")), err
}
