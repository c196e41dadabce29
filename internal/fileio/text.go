package fileio

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"regexp"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Text is the one place where bytes become text: it drops a byte order mark, and turns UTF-16 that has
// one into UTF-8. Lines end in LF or CRLF. A lone CR is an error, since a parser would take the lines
// after it for part of a comment or of a cell.
func Text(r io.Reader) io.Reader {
	return &lineEndChecker{r: transform.NewReader(r, unicode.BOMOverride(transform.Nop))}
}

// Decode is Text for bytes in memory.
func Decode(data []byte) ([]byte, error) { return io.ReadAll(Text(bytes.NewReader(data))) }

// ReadText is Read followed by Decode.
func ReadText(path string, limit int64) ([]byte, error) { return Parse(path, limit, Decode) }

// ParseText is Parse for what Decode makes of the bytes.
func ParseText[T any](path string, limit int64, parse func([]byte) (T, error)) (T, error) {
	return Parse(path, limit, func(data []byte) (none T, _ error) {
		text, err := Decode(data)
		if err != nil {
			return none, err
		}
		return parse(text)
	})
}

type lineEndChecker struct {
	r     io.Reader
	lines int
	last  byte
}

func (c *lineEndChecker) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	for _, b := range p[:n] {
		switch {
		case b == '\n':
			c.lines++
		case c.last == '\r' && bytes.Contains(p[:n], []byte{0}):
			return 0, errors.New("this is not a text file")
		case c.last == '\r':
			return 0, fmt.Errorf("line %d ends in a lone CR; save the file with LF or CRLF line endings", c.lines+1)
		}
		c.last = b
	}
	return n, err
}

// IsDER looks for a SEQUENCE with a long or indefinite length, with which every key, certificate and
// signed object begins, and no text.
func IsDER(data []byte) bool { return len(data) > 2 && data[0] == 0x30 && data[1] >= 0x80 }

var indentation = regexp.MustCompile(`(?m)^[ \t]+`)

// Unindent makes PEM readable that was copied from a mail or a YAML file.
func Unindent(text []byte) []byte { return indentation.ReplaceAll(text, nil) }

// PEMBlocks returns the whole PEM blocks in a text, indented or not.
func PEMBlocks(text []byte) (blocks []*pem.Block) {
	block, rest := pem.Decode(Unindent(text))
	for block != nil {
		blocks = append(blocks, block)
		block, rest = pem.Decode(rest)
	}
	return blocks
}
