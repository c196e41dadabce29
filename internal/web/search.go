package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/api"
)

const searchHint = "Type a prefix such as 203.0.113.0/24, an address, an AS number, an ISD-AS, or a neighbour's description."

// What looks like one of these goes to its page, which says what is wrong with it.
var (
	likeIA     = regexp.MustCompile(`^\d+-[[:xdigit:]:]+$`)
	likeASN    = regexp.MustCompile(`^(?i:AS)? ?\d+$`)
	likePrefix = regexp.MustCompile(`^[[:xdigit:]]*[.:][[:xdigit:].:]*(/\d*)?$`)
)

// search leads to the page of whatever was typed. A neighbour comes first, as its page links to its AS and its route.
func (s *site) search(q *query) (page, error) {
	text := q.text("q")
	address, _ := netip.ParseAddr(text)
	named := neighborsWhere(q.status, func(n api.NeighborStatus) bool {
		return address.IsValid() && n.Address == address.Unmap() || strings.EqualFold(strings.TrimSpace(n.Description), text)
	})
	switch {
	case text == "":
		return page{template: "problem.html", Title: "Search", Data: searchHint}, nil
	case len(named) > 0:
	case likeIA.MatchString(text):
		return page{redirect: link("isd-as", "q", text)}, nil
	case likeASN.MatchString(text):
		return page{redirect: link("as", "q", strings.ReplaceAll(text, " ", ""))}, nil
	case likePrefix.MatchString(text):
		return page{redirect: link("explain", "q", text)}, nil
	default:
		named = neighborsWhere(q.status, func(n api.NeighborStatus) bool {
			return strings.Contains(strings.ToLower(n.Description), strings.ToLower(text))
		})
	}
	switch len(named) {
	case 0:
		return searchRemotes(q.status, text)
	case 1:
		return page{redirect: link("neighbor", "address", named[0].Address)}, nil
	}
	return page{template: "matches", Title: "Neighbours that match", Data: named}, nil
}

// searchRemotes tries the descriptions of the bridge's remotes, and then suggests the nearest of any.
func searchRemotes(s *api.Status, text string) (page, error) {
	var descriptions []string
	for _, n := range s.Neighbors {
		descriptions = append(descriptions, n.Description)
	}
	if s.Bridge != nil {
		for _, r := range s.Bridge.Remotes {
			if strings.EqualFold(r.Description, text) {
				return page{redirect: link("isd-as", "q", r.IA)}, nil
			}
			descriptions = append(descriptions, r.Description)
		}
	}
	hint := searchHint
	if near := api.Nearest(text, descriptions); near != "" {
		hint = fmt.Sprintf("Did you mean %q?", near)
	}
	return page{}, problem{http.StatusNotFound, fmt.Sprintf("Nothing here is called %.80q. %s", text, hint)}
}

func neighborsWhere(s *api.Status, matches func(api.NeighborStatus) bool) []api.NeighborStatus {
	return slices.DeleteFunc(slices.Clone(s.Neighbors), func(n api.NeighborStatus) bool { return !matches(n) })
}
