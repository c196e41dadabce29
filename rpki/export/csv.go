package export

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/isthmus-gw/isthmus/rpki"
)

// columns says where each field stands in a row. expires is -1 if there is none.
type columns struct{ asn, prefix, maxLength, expires, count int }

// findColumns recognises a header, whatever its letter case, spacing and order.
func findColumns(header []string) (columns, bool) {
	find := func(names ...string) int {
		return slices.IndexFunc(header, func(cell string) bool {
			words := strings.FieldsFunc(cell, func(r rune) bool { return !unicode.IsLetter(r) })
			return slices.Contains(names, strings.ToLower(strings.Join(words, "")))
		})
	}
	c := columns{
		asn:       find("asn"),
		prefix:    find("ipprefix", "prefix"),
		maxLength: find("maxlength", "maxprefixlength"),
		expires:   find("expires"),
		count:     len(header),
	}
	for c.count > 0 && strings.TrimSpace(header[c.count-1]) == "" {
		c.count--
	}
	return c, min(c.asn, c.prefix, c.maxLength) >= 0
}

// findHeader returns the header's offset and separator. Titles may precede it, but no data.
func findHeader(head string) (offset int, comma rune, ok bool) {
	for line := range strings.Lines(head) {
		for _, comma := range ",;\t|" {
			cells := strings.Split(line, string(comma))
			if _, ok := findColumns(cells); ok {
				return offset, comma, true
			}
			if slices.ContainsFunc(cells, isPrefix) {
				return 0, 0, false
			}
		}
		offset += len(line)
	}
	return 0, 0, false
}

func isPrefix(cell string) bool {
	_, err := netip.ParsePrefix(strings.Trim(cell, "\" \t\r\n"))
	return err == nil
}

// readCSV reads r, which starts with head.
func (x *Export) readCSV(r *bufio.Reader, head string) error {
	offset, comma, ok := findHeader(head)
	if !ok {
		return errors.New(`not a validator's export: neither JSON nor CSV under a header such as "ASN,IP Prefix,Max Length"`)
	}
	if _, err := r.Discard(offset); err != nil {
		return err
	}
	items := &itemLimiter{r: r, what: "a row", limit: maxRowBytes}
	// Empty lines stand in for the titles, so that line numbers stay true.
	rows := csv.NewReader(io.MultiReader(strings.NewReader(strings.Repeat("\n", strings.Count(head[:offset], "\n"))), items))
	rows.Comma = comma
	rows.FieldsPerRecord = -1
	rows.ReuseRecord = true
	rows.TrimLeadingSpace = comma != '\t'
	var c columns
	var lastRow error // what is wrong with it, if a cut could be the cause
	for {
		items.nextItem()
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			x.Unterminated = items.last != '\n'
			return x.checkEnd(lastRow)
		}
		if stray, ok := errors.AsType[*csv.ParseError](err); ok && errors.Is(err, csv.ErrBareQuote) && stray.StartLine == stray.Line {
			x.damage.records++
			err = x.noteFaultyVRP(func() int { return stray.Line }, stray.Err)
		} else if err == nil {
			line, _ := rows.FieldPos(0)
			lastRow, err = x.addRow(&c, row, line)
		}
		if err != nil {
			return readError(err)
		}
	}
}

// checkEnd refuses a file that ends in the middle of a row.
func (x *Export) checkEnd(lastRow error) error {
	switch {
	case errors.Is(lastRow, errShortRow), lastRow != nil && x.Unterminated:
		return fmt.Errorf("%w; the file may be cut short", lastRow)
	case x.Unterminated && x.openEnded && len(x.VRPs) >= longCSV: // a validator ends every line
		return errors.New("the last line has no end, so the file may be cut short; if it is whole, add a line break")
	}
	return nil
}

var errShortRow = errors.New("too few fields")

// addRow returns the fault of a row that it has to leave out, and an error that costs the whole file.
func (x *Export) addRow(c *columns, row []string, line int) (leftOut, _ error) {
	v, usable, fault := c.vrp(row)
	if !usable && c.passOver(row) {
		return nil, nil
	}
	x.damage.records++
	if fault != nil {
		// A stray quote, or a block that was never written, may have swallowed any number of rows.
		if strings.ContainsAny(strings.Join(row, ""), "\n\x00") {
			return nil, fmt.Errorf("line %d: a row runs over several lines, or has a NUL byte", line)
		}
		if err := x.noteFaultyVRP(func() int { return line }, fault); err != nil {
			return nil, err
		}
	}
	if !usable {
		return fmt.Errorf("line %d: %w", line, fault), nil
	}
	x.appendVRP(v)
	return nil, x.countEntry(cell(row, c.expires))
}

// passOver reports whether the row is blank, a comment or a header. Files that were joined end to end have a header
// each, which holds from there on.
func (c *columns) passOver(row []string) bool {
	if header, ok := findColumns(row); ok {
		*c = header
		return true
	}
	text := strings.TrimSpace(strings.Join(row, ""))
	isComment := strings.HasPrefix(text, "#") && (len(row) < c.count || !cell(row, 0).isSpreadsheetDamage())
	return text == "" || isComment
}

func (c *columns) vrp(row []string) (_ rpki.VRP, usable bool, fault error) {
	if len(row) < c.count {
		return rpki.VRP{}, false, fmt.Errorf("%w: %d fields under a header of %d", errShortRow, len(row), c.count)
	}
	return vrpRecord{cell(row, c.asn), cell(row, c.prefix), cell(row, c.maxLength), cell(row, c.expires)}.parse()
}

func cell(row []string, i int) scalar {
	if i < 0 || i >= len(row) {
		return ""
	}
	return scalar(strings.TrimSpace(row[i]))
}
