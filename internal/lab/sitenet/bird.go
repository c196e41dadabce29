package sitenet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const defaultHoldTime = 90 * time.Second

// BIRD is a site's router. Its sessions are named isthmus1 and isthmus2.
type BIRD struct {
	Host *Host
	// Addresses are those toward the gateways.
	Addresses []netip.Addr
	site      *Site
}

func (b *BIRD) file(extension string) string {
	return filepath.Join(b.site.network.Dir, b.site.Name+"-bird"+extension)
}

func (b *BIRD) start() error {
	s := b.site
	own := b.Addresses
	bfd := "off"
	if s.spec.BIRD.BFD {
		bfd = "on"
	}
	var config strings.Builder
	fmt.Fprintf(&config, `log stderr all;
router id %[1]s;
protocol device {}
protocol direct { ipv4; ipv6; }
protocol kernel { ipv4 { export where source = RTS_BGP; }; }
protocol kernel { ipv6 { export where source = RTS_BGP; }; }
protocol bfd { multihop { interval 300 ms; multiplier 3; }; }
template bgp isthmus {
	local %[1]s as %[3]d;
	bfd %[4]s;
	hold time %[5]d;
	connect delay time 1;
	connect retry time 1;
	error wait time 1, 1;
	ipv4 { import all; export where net = %[6]s; };
	ipv6 { import all; export where net = %[7]s; next hop address %[2]s; };
}
`, own[0], own[1], s.ASN, bfd, cmp.Or(s.spec.BIRD.HoldTime, defaultHoldTime)/time.Second, s.Prefixes[0], s.Prefixes[1])
	for i := range s.Gateways {
		fmt.Fprintf(&config, "protocol bgp isthmus%d from isthmus { neighbor %s as %d; }\n", i+1, numbered(s.transfer[0], i+1), s.ASN)
	}
	if err := write(b.file(".conf"), config.String()); err != nil {
		return err
	}
	_, err := s.network.start(b.Host, s.Name+"-bird", "bird", "-f", "-c", b.file(".conf"), "-s", b.file(".ctl"))
	return err
}

// Command runs one of birdc, whose exit status is no guide: it fails for a route that is not there.
func (b *BIRD) Command(ctx context.Context, command string) (string, error) {
	birdc, err := b.site.network.spec.Find("birdc")
	if err != nil {
		return "", err
	}
	out, err := exec.CommandContext(ctx, birdc, "-s", b.file(".ctl"), command).CombinedOutput()
	if !strings.Contains(string(out), " ready.") {
		return "", errors.Join(fmt.Errorf("BIRD does not answer: %s", out), err)
	}
	return string(out), nil
}

// Has reports whether BIRD has a BGP route for exactly this prefix.
func (b *BIRD) Has(ctx context.Context, p netip.Prefix) (bool, error) {
	shown, err := b.Command(ctx, "show route where source = RTS_BGP")
	return strings.Contains(shown, "\n"+p.String()+" "), err
}

// Updates is how many routes BIRD has been sent, and how many withdrawals, in the sessions that are up.
type Updates struct{ Announced, Withdrawn int }

var importCounts = regexp.MustCompile(`Import updates: +(\d+).*\n *Import withdraws: +(\d+)`)

// Updates returns the sums over all sessions and families.
func (b *BIRD) Updates(ctx context.Context) (sum Updates, _ error) {
	shown, err := b.Command(ctx, `show protocols all "isthmus*"`)
	if err != nil {
		return sum, err
	}
	channels := importCounts.FindAllStringSubmatch(shown, -1)
	if channels == nil {
		return sum, fmt.Errorf("BIRD has no session: %s", shown)
	}
	for _, counts := range channels {
		announced, _ := strconv.Atoi(counts[1])
		withdrawn, _ := strconv.Atoi(counts[2])
		sum.Announced += announced
		sum.Withdrawn += withdrawn
	}
	return sum, nil
}
