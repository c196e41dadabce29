package api

import (
	"context"
	"iter"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/internal/httplimit"
)

// Stream is an RPC whose answer comes in pieces. It may take any time, so long as neither end stops for callTimeout.
type Stream[Request, Piece any] struct{ name string }

// HandleRead serves the stream on mux. Its callers share a budget of time for making the pieces, which a slow reader
// does not hold. A piece need only be valid until the next.
func (s Stream[Request, Piece]) HandleRead(mux *http.ServeMux, serve func(Request) (iter.Seq[*Piece], error)) {
	budget := httplimit.NewBudget()
	handler := connect.NewServerStreamHandlerSimple(servicePath+s.name,
		func(ctx context.Context, request *Request, stream *connect.ServerStream[Piece]) error {
			pieces, err := serve(*request)
			if err != nil {
				return err
			}
			return sendPieces(ctx, budget, pieces, stream)
		}, handlerOptions...)
	mux.HandleFunc(servicePath+s.name, func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(deadlineWriter{w}, r)
	})
}

func sendPieces[Piece any](ctx context.Context, budget *httplimit.Budget, pieces iter.Seq[*Piece], stream *connect.ServerStream[Piece]) error {
	next, stop := iter.Pull(pieces)
	defer stop()
	for {
		var piece *Piece
		if err := budget.Do(ctx, func() { piece, _ = next() }); err != nil || piece == nil {
			return err
		}
		if err := stream.Send(piece); err != nil {
			return err
		}
	}
}

// deadlineWriter gives each write the time that the server gives a whole answer.
type deadlineWriter struct{ http.ResponseWriter }

func (w deadlineWriter) Write(p []byte) (int, error) {
	if err := http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(callTimeout)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(p)
}

func (w deadlineWriter) Flush() { _ = http.NewResponseController(w.ResponseWriter).Flush() } // the next write reports a failure

// Call asks the gateway that runs with the given state directory, and gives each piece to take. An answer that is cut
// short is an error.
func (s Stream[Request, Piece]) Call(ctx context.Context, stateDir string, request Request, take func(*Piece) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(callTimeout, cancel)
	defer silence.Stop()
	stream, err := newClient[Request, Piece](stateDir, s.name).CallServerStream(ctx, connect.NewRequest(&request))
	if err != nil {
		return describe(err, SocketPath(stateDir))
	}
	defer stream.Close()
	for stream.Receive() {
		silence.Stop()
		if err := take(stream.Msg()); err != nil {
			return err
		}
		silence.Reset(callTimeout)
	}
	if err := stream.Err(); err != nil {
		return describe(err, SocketPath(stateDir))
	}
	return nil
}
