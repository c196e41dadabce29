package api

import (
	"fmt"
	"net/netip"
	"strings"
)

// ParsePrefix reads a prefix as a person types it, or an address as the prefix of that one host.
func ParsePrefix(s string) (netip.Prefix, error) {
	s = strings.TrimSpace(s)
	if addr, err := netip.ParseAddr(s); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(s)
	if err != nil {
		return prefix, fmt.Errorf("%q is not a prefix such as 203.0.113.0/24", s)
	}
	if prefix != prefix.Masked() {
		return prefix, fmt.Errorf("%s has host bits set; did you mean %s?", prefix, prefix.Masked())
	}
	return prefix, nil
}

// ParseExplainRequest asks about a prefix or, for an address, about the longest prefix with a route to it.
func ParseExplainRequest(s string) (ExplainRequest, error) {
	prefix, err := ParsePrefix(s)
	return ExplainRequest{Prefix: prefix, Longest: !strings.Contains(s, "/")}, err
}
