// Package safetext keeps text from outside inert on a terminal.
package safetext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line escapes whatever in s could move the cursor, start a line or reorder what is shown.
func Line(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			b.WriteRune(r)
		} else {
			quoted := strconv.QuoteToASCII(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[size:]
	}
	return b.String()
}

// Lines is Line for text whose line breaks are our own.
func Lines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Line(line)
	}
	return strings.Join(lines, "\n")
}

// Error is Line for the first limit bytes of an error that may quote a stranger. It is "" for nil.
func Error(err error, limit int) string {
	if err == nil {
		return ""
	}
	text := err.Error()
	return Line(text[:min(len(text), limit)])
}
