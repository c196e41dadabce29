package speaker

import (
	"context"
	"log/slog"
	"sync/atomic"
)

// logHandler passes on GoBGP's log with the aliases replaced, and at debug level: the gate already
// reports each session's life, and GoBGP would tell of an inside leg that the operator never set up.
type logHandler struct {
	next    slog.Handler
	aliases *aliases
	// keyRefused is set if the kernel refuses an MD5 key, of which GoBGP only warns.
	keyRefused *atomic.Bool
}

func (h logHandler) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn || level >= slog.LevelInfo && h.next.Enabled(ctx, slog.LevelDebug)
}

func (h logHandler) Handle(ctx context.Context, r slog.Record) error {
	if r.Message == "failed to set md5" {
		h.keyRefused.Store(true)
	}
	if !h.next.Enabled(ctx, slog.LevelDebug) {
		return nil
	}
	out := slog.NewRecord(r.Time, slog.LevelDebug, "gobgp: "+h.aliases.hide(r.Message), r.PC)
	r.Attrs(func(a slog.Attr) bool {
		out.AddAttrs(h.hide(a))
		return true
	})
	return h.next.Handle(ctx, out)
}

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	hidden := make([]slog.Attr, len(attrs))
	for i, a := range attrs {
		hidden[i] = h.hide(a)
	}
	return logHandler{h.next.WithAttrs(hidden), h.aliases, h.keyRefused}
}

func (h logHandler) WithGroup(name string) slog.Handler {
	return logHandler{h.next.WithGroup(name), h.aliases, h.keyRefused}
}

func (h logHandler) hide(a slog.Attr) slog.Attr {
	return slog.String(a.Key, h.aliases.hide(a.Value.Resolve().String()))
}
