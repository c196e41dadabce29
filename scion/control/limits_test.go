package control

import (
	"testing"

	"connectrpc.com/connect"
)

func TestAnOfferPastTheLimitIsNotRead(t *testing.T) {
	r := newRig(t)
	r.start(middle, quick, func(c *Config) { c.Bindings = func() []byte { return make([]byte, maxResponse+1) } })
	core := r.start(top, quick)
	if _, err := core.Bindings(t.Context(), core.awaitPath(middle), nil); connect.CodeOf(err) != connect.CodeResourceExhausted {
		t.Error(err)
	}
}
