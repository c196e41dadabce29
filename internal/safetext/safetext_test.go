package safetext

import (
	"errors"
	"testing"
)

func TestControlCharactersAreEscaped(t *testing.T) {
	for in, want := range map[string]string{
		`Zürich "core" a\b`: `Zürich "core" a\b`,
		"\x1b[2Jgone":       `\x1b[2Jgone`,
		"one\r\ntwo\tthree": `one\r\ntwo\tthree`,
		"\u202egnp.exe":     `\u202egnp.exe`,
		"cut \xe2\x82":      `cut \xe2\x82`,
	} {
		if got := Line(in); got != want {
			t.Errorf("Line(%q) = %s, want %s", in, got, want)
		}
	}
	if got, want := Lines("a\x07\nb"), "a\\a\nb"; got != want {
		t.Errorf("Lines = %q, want %q", got, want)
	}
}

func TestAnErrorIsCutBeforeItIsEscaped(t *testing.T) {
	if got, want := Error(errors.New("a\n€ and more"), 4), `a\n\xe2\x82`; got != want || Error(nil, 4) != "" {
		t.Errorf("got %s, want %s", got, want)
	}
}
