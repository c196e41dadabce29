package web

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// query is one request for a page.
type query struct {
	ctx    context.Context
	values url.Values
	// status is a recent one, which other readers share.
	status *api.Status
	// err is the first fault in the parameters that have been read.
	err error
}

func (q *query) text(name string) string { return strings.TrimSpace(q.values.Get(name)) }

func (q *query) fail(err error) {
	if q.err == nil {
		q.err = problem{http.StatusBadRequest, err.Error()}
	}
}

// optional reads a parameter, or gives the zero value if it is empty.
func optional[T any](q *query, name string, parse func(string) (T, error)) (none T) {
	if q.text(name) == "" {
		return none
	}
	return required(q, name, parse)
}

func required[T any](q *query, name string, parse func(string) (T, error)) T {
	value, err := parse(q.text(name))
	if err != nil {
		q.fail(err)
	}
	return value
}

// word reads a parameter that is empty, or one of the choices.
func (q *query) word(name string, choices api.Choices) string {
	return optional(q, name, func(word string) (string, error) {
		if err := choices.Check(word); err != nil {
			return "", fmt.Errorf("%s cannot be %.40q; %w", name, word, err)
		}
		return word, nil
	})
}

func parseIA(s string) (addr.IA, error) {
	ia, err := addr.ParseIA(s)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not an ISD-AS such as 1-ff00:0:110", s)
	}
	return ia, nil
}

// offset returns how many rows lie before the page that is asked for.
func (q *query) offset() int {
	return optional(q, "page", func(s string) (int, error) {
		n, err := strconv.Atoi(s)
		if err != nil || n < 1 || n > maxPage {
			return 0, fmt.Errorf("%.40q is not a page from 1 to %d", s, maxPage)
		}
		return (n - 1) * maxRows, nil
	})
}

// link leads to path with the same parameters but for one, which an empty value removes.
func (q *query) link(path, name, value string) string {
	values := url.Values{}
	maps.Copy(values, q.values)
	values.Set(name, value)
	return withValues(path, values)
}

// link leads to path with pairs of a name and a value.
func link(path string, pairs ...any) string {
	path, given, _ := strings.Cut(path, "?")
	values, _ := url.ParseQuery(given) // this function has made it
	for i := 0; i+1 < len(pairs); i += 2 {
		values.Set(fmt.Sprint(pairs[i]), fmt.Sprint(pairs[i+1]))
	}
	return withValues(path, values)
}

func withValues(path string, values url.Values) string {
	maps.DeleteFunc(values, func(_ string, v []string) bool { return v[0] == "" })
	if len(values) == 0 {
		return path
	}
	return path + "?" + values.Encode()
}

// paged is one page of a list.
type paged[T any] struct {
	Rows []T
	Pager
}

// Pager says where a page lies in its list. It is exported for the templates.
type Pager struct {
	// First and Last count from 1. Last is less than First on an empty page.
	First, Last, Total int
	// The links are empty at the ends.
	Previous, Next string
}

func (q *query) pager(path string, rows, total int) Pager {
	offset := q.offset()
	p := Pager{First: offset + 1, Last: offset + rows, Total: total}
	if offset > 0 { // the list may have shrunk since the link to this page was made
		p.Previous = q.link(path, "page", strconv.Itoa(min(offset, total+maxRows-1)/maxRows))
		if total == 0 {
			p.Previous = q.link(path, "page", "")
		}
	}
	if offset+maxRows < total {
		p.Next = q.link(path, "page", strconv.Itoa(offset/maxRows+2))
	}
	return p
}

// pageOf counts the items that match, and keeps those on the page that is asked for.
func pageOf[T any](q *query, path string, all iter.Seq[T], matches func(T) bool) (p paged[T]) {
	offset := q.offset()
	total := 0
	for item := range all {
		if !matches(item) {
			continue
		}
		if total >= offset && len(p.Rows) < maxRows {
			p.Rows = append(p.Rows, item)
		}
		total++
	}
	p.Pager = q.pager(path, len(p.Rows), total)
	return p
}

func everyone[T any](T) bool { return true }
