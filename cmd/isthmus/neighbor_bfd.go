package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

func printBFD(w io.Writer, sessions []api.BFDStatus) {
	for _, s := range sessions {
		label := "BFD"
		if s.Leg == api.BFDWithRouter {
			label = "BFD with the router"
		}
		printField(w, label, formatBFD(s))
		if s.Failures > 0 {
			printField(w, "  failures", fmt.Sprintf("%d; the last was %q", s.Failures, s.LastFailure))
		}
		discarded := map[string]int{}
		for reason, n := range s.Discarded {
			if n > 0 {
				discarded[reason] = int(n)
			}
		}
		printField(w, "  discarded", formatCounts(discarded))
	}
}

func formatBFD(s api.BFDStatus) string {
	text := string(s.State)
	if !s.Since.IsZero() {
		text += " for " + age(s.Since)
	}
	if s.Multihop {
		text += ", multihop"
	}
	if s.State == api.BFDUp {
		return fmt.Sprintf("%s; we send every %s, and %s of silence is a failure", text,
			time.Duration(s.TransmitIntervalMS)*time.Millisecond, time.Duration(s.DetectionTimeMS)*time.Millisecond)
	}
	if cause := s.Cause(); cause != "" {
		text += "; " + cause
	}
	return text
}

// stateWithBFD is the session's state, and that of each BFD session that it has.
func stateWithBFD(n api.NeighborStatus) string {
	states := []string{string(n.BGPState)}
	for _, s := range n.BFD {
		if s.Leg == api.BFDWithRouter {
			states = append(states, "router's BFD "+string(s.State))
		} else {
			states = append(states, "BFD "+string(s.State))
		}
	}
	return strings.Join(states, ", ")
}
