package tunnel

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"time"

	"connectrpc.com/connect"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/proto/gateway/v1/gatewayconnect"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// server answers at our control address.
type server struct {
	*shared
	// beside is the control service's endpoint, whose topology ours has.
	beside, endpoint *transport.Endpoint
}

func (s *server) listen() (err error) {
	s.beside = s.scion().Endpoint()
	s.endpoint, err = s.beside.ListenGateway(transport.Gateway{Address: s.local.Control, Admit: s.admit, Traced: s.traced, TLS: s.serverTLS()})
	return err
}

// run listens anew whenever the topology has changed. Keys outlive connections, so that costs no packet.
func (s *server) run(ctx context.Context) {
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+keysPath, s.handleKeys)
	prefixes := connect.NewUnaryHandler(gatewayconnect.IPPrefixesServicePrefixesProcedure, s.handlePrefixes,
		connect.WithReadMaxBytes(maxRequest), connect.WithCompression("gzip", nil, nil))
	mux.Handle(gatewayconnect.IPPrefixesServicePrefixesProcedure, prefixes)
	for ctx.Err() == nil {
		err := s.serve(ctx, s.authenticate(mux))
		for ctx.Err() == nil {
			if err != nil {
				s.log.Error("the tunnel's control address is not served", "error", err)
				wake.Sleep(ctx, housekeeping)
			}
			if err = s.listen(); err == nil {
				break
			}
		}
	}
}

func (s *server) serve(ctx context.Context, handler http.Handler) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	endpoint, beside := s.endpoint, s.beside
	s.endpoint = nil
	go func() {
		defer cancel()
		for wake.Sleep(ctx, housekeeping) && s.scion().Endpoint() == beside {
		}
	}()
	return endpoint.Serve(ctx, handler, nil)
}

// admit turns away strangers before they cost any state.
func (s *server) admit(c transport.Caller) bool {
	r := s.remote(c.IA)
	return r != nil && r.mayAnswer(ingressesOf(c))
}

func (s *server) traced(c transport.Caller) bool {
	r := s.remote(c.IA)
	return r != nil && r.sentOver(ingressesOf(c))
}

func ingressesOf(c transport.Caller) []uint16 {
	var p rawPath
	if !p.parse(c.Path()) {
		return nil
	}
	return p.appendIngresses(nil)
}

// caller is a remote that has shown who it is, by its chain or else by its path.
type caller struct {
	*remote
	chain *pki.Chain
}

type callerKey struct{}

func callerOf(ctx context.Context) caller {
	c, _ := ctx.Value(callerKey{}).(caller)
	return c
}

func (s *server) authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		c, err := s.identify(request)
		switch {
		case err == nil:
			next.ServeHTTP(w, request.WithContext(context.WithValue(request.Context(), callerKey{}, c)))
		case request.URL.Path == keysPath:
			http.Error(w, err.Error(), http.StatusForbidden)
		default:
			_ = connect.NewErrorWriter().Write(w, request, connect.NewError(connect.CodePermissionDenied, err)) // the caller has gone
		}
	})
}

func (s *server) identify(request *http.Request) (caller, error) {
	from := transport.CallerOf(request.Context())
	r := s.remote(from.IA)
	switch {
	case r == nil || !r.mayAnswer(ingressesOf(from)):
		return caller{}, errors.New("the caller is no remote of ours, or its path is not permitted")
	case r.plain && request.URL.Path == keysPath:
		return caller{}, errors.New("encryption is off for the caller")
	case r.plain:
		return caller{remote: r}, nil
	}
	chain, err := r.verify(request.TLS, x509.ExtKeyUsageClientAuth)
	if err != nil {
		r.log.Warn("call refused", "reason", ReasonNoKeys, "error", describe(err))
		return caller{}, fmt.Errorf("encryption is required of the caller, and %w", err)
	}
	return caller{r, chain}, nil
}

func (s *server) handleKeys(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(io.LimitReader(request.Body, maxRequest))
	if err != nil || len(body) != len(keyMessage{}) {
		http.Error(w, "the request is no key message", http.StatusBadRequest)
		return
	}
	own, err := s.scion().Identity(time.Now())
	if err != nil {
		http.Error(w, "the gateway has no valid AS certificate", http.StatusServiceUnavailable)
		return
	}
	from, response := callerOf(request.Context()), newKeyMessage(s.instance)
	k, err := newKeys(request.TLS, keyMessage(body), response, false)
	if err == nil {
		k.ourChain = own.Chain
		k.chain = from.chain
	}
	if err != nil || !from.keyring.add(k) {
		http.Error(w, "try again", http.StatusServiceUnavailable)
		return
	}
	from.heardFrom(keyMessage(body).instance())
	_, _ = w.Write(response[:]) // the caller asks again
}

// handlePrefixes gives no list before the first table, since an empty one would withdraw our prefixes.
func (s *server) handlePrefixes(ctx context.Context, request *connect.Request[gatewaypb.PrefixesRequest]) (*connect.Response[gatewaypb.PrefixesResponse], error) {
	list := s.advertised.Load()
	switch {
	case callerOf(ctx).config.Load().Service == Drained:
		list = new(gatewaypb.PrefixesResponse)
	case list == nil:
		return nil, connect.NewError(connect.CodeUnavailable, errors.New("the gateway is starting"))
	case request.Msg.GetEtag() == list.GetEtag():
		list = &gatewaypb.PrefixesResponse{Etag: list.GetEtag()}
	}
	return connect.NewResponse(list), nil
}

func prefixesResponse(prefixes []netip.Prefix) *gatewaypb.PrefixesResponse {
	response, hash := new(gatewaypb.PrefixesResponse), sha256.New()
	for _, p := range prefixes {
		response.Prefixes = append(response.Prefixes, &gatewaypb.Prefix{Prefix: p.Addr().AsSlice(), Mask: uint32(p.Bits())})
		fmt.Fprintln(hash, p)
	}
	response.Etag = hex.EncodeToString(hash.Sum(nil)[:16])
	return response
}
