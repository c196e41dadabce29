package control

import (
	"context"
	"crypto/sha256"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// bindingsProcedure takes the SHA-256 of the last answer, and gives nothing if that still stands.
const bindingsProcedure = "/isthmus.bridge.v1.BindingService/Bindings"

// Bindings asks the AS at the end of a path for what its bridge offers. known is its last answer, which
// is not sent again.
func (c client) Bindings(ctx context.Context, via lookup.Path, known []byte) ([]byte, error) {
	sum := sha256.Sum256(known)
	response, err := call[wrapperspb.BytesValue](ctx, c.via(via), bindingsProcedure, wrapperspb.Bytes(sum[:]), maxResponse)
	if err == nil && len(response.GetValue()) == 0 {
		return known, nil
	}
	return response.GetValue(), err
}
