package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

func printNeighbor(w io.Writer, n api.Neighbor) {
	fmt.Fprintf(w, "Neighbour\t%s, %s\n", neighborName(n), n.ASN)
	fmt.Fprintf(w, "State\t%s for %s\n", n.BGPState, age(n.Since))
	printField(w, "Shut down", formatMaintenance(n.Shutdown))
	printField(w, "Drained", formatMaintenance(n.Drain))
	printField(w, "Role", cmp.Or(string(n.Role), "none"))
	printField(w, "Mode", formatMode(n))
	if n.Session != nil {
		printSession(w, n.Session)
	}
	printBFD(w, n.BFD)
	fmt.Fprintf(w, "Routes\t%d received, %d accepted, %d sent; the limit is %d for each family\n", n.Received, n.Accepted, n.Sent, n.PrefixLimit)
	printField(w, "  refused", formatCounts(n.Refused))
	printField(w, "  withheld", formatCounts(n.Withheld))
	printField(w, "  would refuse", formatCounts(n.WouldRefuse))
	printField(w, "  would withhold", formatCounts(n.WouldWithhold))
	printField(w, "  verdicts", formatCounts(n.Verdicts))
	printField(w, "  RPKI", formatCounts(n.ROV))
	printField(w, "  ASPA", formatCounts(n.ASPA))
	printField(w, "  attestations", formatCounts(n.Attestations))
	fmt.Fprintf(w, "Sessions lost\t%d\nMalformed UPDATEs\t%d\n", n.Flaps, n.MalformedUpdates)
	printField(w, "Last error", n.LastError)
	printField(w, "NOTIFICATION received", formatNotification(n.NotificationReceived))
	printField(w, "NOTIFICATION sent", formatNotification(n.NotificationSent))
	if n.Session != nil {
		printCapabilities(w, n.Session.Capabilities)
	}
}

func formatMode(n api.Neighbor) string {
	words := []string{"embedded"}
	if n.Router.IsValid() {
		words[0] = "in line to " + n.Router.String()
	}
	if n.Passive {
		words = append(words, "passive")
	}
	if n.Observe {
		words = append(words, "only observed")
	}
	return strings.Join(words, ", ")
}

func printSession(w io.Writer, s *api.Session) {
	fmt.Fprintf(w, "Our end\t%s, router ID %s\n", s.Local, s.LocalRouterID)
	fmt.Fprintf(w, "Its end\t%s, router ID %s\n", s.Remote, s.RemoteRouterID)
	fmt.Fprintf(w, "Timers\thold %d s, keepalive %d s; we offered %d s, and it %d s\n", s.HoldTime, s.Keepalive, s.LocalHoldTime, s.RemoteHoldTime)
	printField(w, "Families", cmp.Or(strings.Join(s.Families, ", "), "none"))
	printField(w, "  passed unread", strings.Join(s.OtherFamilies, ", "))
}

func printCapabilities(w io.Writer, capabilities []api.Capability) {
	fmt.Fprintln(w)
	header(w, len(capabilities), "CAPABILITY\tSENT\tRECEIVED", "Neither end has offered a capability.")
	for _, c := range capabilities {
		fmt.Fprintf(w, "%s (%d)\t%s\t%s\n", c.Name, uint8(c.Code), orDash(safetext.Line(c.Sent)), orDash(safetext.Line(c.Received)))
	}
}

func formatMaintenance(m *api.Maintenance) string {
	if m == nil {
		return ""
	}
	return withMessage(fmt.Sprintf("since %s, for %s", moment(m.Since), age(m.Since)), m.Message)
}

func formatNotification(n *api.Notification) string {
	if n == nil {
		return "none"
	}
	return withMessage(fmt.Sprintf("%s, %s (%d/%d)", moment(n.At), n.Meaning, n.Code, n.Subcode), n.Message)
}

func withMessage(s, message string) string {
	if message == "" {
		return s
	}
	return fmt.Sprintf("%s: %q", s, message)
}

func formatCounts(byWord map[string]int) string {
	var counts []string
	for _, word := range slices.Sorted(maps.Keys(byWord)) {
		counts = append(counts, fmt.Sprintf("%d %s", byWord[word], word))
	}
	return strings.Join(counts, ", ")
}
