package main

import (
	"fmt"
	"io"
	"strings"
	"time"
)

func age(since time.Time) string { return time.Since(since).Round(time.Second).String() }

func moment(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.UTC().Format(time.RFC3339)
}

func orDash(s string) string {
	if s == "" {
		return "-"
	}
	return s
}

func withReason(s, reason string) string {
	if reason == "" {
		return s
	}
	return s + " (" + reason + ")"
}

func header(w io.Writer, rows int, columns, empty string) {
	if rows == 0 {
		columns = empty
	}
	fmt.Fprintln(w, columns)
}

func texts[T fmt.Stringer](values []T) []string {
	list := make([]string, len(values))
	for i, value := range values {
		list[i] = value.String()
	}
	return list
}

func joinAll[T fmt.Stringer](values []T) string { return strings.Join(texts(values), ", ") }
