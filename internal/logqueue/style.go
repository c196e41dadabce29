package logqueue

import (
	"context"
	"io"
	"log/slog"
	"sync/atomic"
)

// Style is a log's level and format. A change holds at once, for all the loggers that have been made from it.
type Style struct {
	level slog.LevelVar
	json  atomic.Bool
}

// Set sets the level, and chooses between JSON and text.
func (s *Style) Set(level slog.Level, json bool) {
	s.level.Set(level)
	s.json.Store(json)
}

// Handler returns a handler that writes to w in this style.
func (s *Style) Handler(w io.Writer) slog.Handler {
	options := &slog.HandlerOptions{Level: &s.level}
	return styled{s, slog.NewTextHandler(w, options), slog.NewJSONHandler(w, options)}
}

type styled struct {
	style      *Style
	text, json slog.Handler
}

func (h styled) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.style.level.Level()
}

func (h styled) Handle(ctx context.Context, r slog.Record) error {
	if h.style.json.Load() {
		return h.json.Handle(ctx, r)
	}
	return h.text.Handle(ctx, r)
}

func (h styled) WithAttrs(attrs []slog.Attr) slog.Handler {
	return styled{h.style, h.text.WithAttrs(attrs), h.json.WithAttrs(attrs)}
}

func (h styled) WithGroup(name string) slog.Handler {
	return styled{h.style, h.text.WithGroup(name), h.json.WithGroup(name)}
}
