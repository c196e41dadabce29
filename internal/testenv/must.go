package testenv

import (
	"context"
	"testing"
	"time"
)

// Patience bounds one wait, on a busy machine.
const Patience = time.Minute

// Must ends the test on an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Soon returns the context for one wait.
func Soon(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), Patience)
	tb.Cleanup(cancel)
	return ctx
}
