package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"syscall"
	"time"

	"connectrpc.com/connect"
)

const callTimeout = time.Minute

// ErrNotRunning is wrapped by the error of a call that finds no gateway.
var ErrNotRunning = errors.New("the gateway is not running")

// RefusedError is a Refusal as the caller sees it.
type RefusedError string

func (e RefusedError) Error() string { return string(e) }

// Call asks the gateway that runs with the given state directory.
func (p Procedure[Request, Response]) Call(ctx context.Context, stateDir string, request Request) (result Response, _ error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := newClient[Request, Response](stateDir, p.name).CallUnary(ctx, connect.NewRequest(&request))
	if err != nil {
		return result, describe(err, SocketPath(stateDir))
	}
	return *response.Msg, nil
}

func newClient[Request, Response any](stateDir, procedure string) *connect.Client[Request, Response] {
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) {
		return atSocket(stateDir, func(addr *net.UnixAddr) (net.Conn, error) { return net.Dial("unix", addr.Name) })
	}}
	return connect.NewClient[Request, Response](&http.Client{Transport: transport},
		"http://isthmus"+servicePath+procedure, connect.WithCodec(jsonCodec("json")))
}

func describe(err error, socket string) error {
	answer, _ := errors.AsType[*connect.Error](err)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w: nothing listens on %s", ErrNotRunning, socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission for %s: run as the gateway's user, or join its group", socket)
	case !connect.IsWireError(err):
		return fmt.Errorf("ask the gateway at %s: %w", socket, err)
	case answer.Code() == connect.CodeFailedPrecondition:
		return RefusedError(answer.Message())
	}
	return errors.New(answer.Message())
}
