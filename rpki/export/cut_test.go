package export

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

func TestOnlyCSVIsWaitedForAndNotForEver(t *testing.T) {
	for text, want := range map[string]bool{cleanCSV: true, "": true, cleanJSON: false, gzipped(cleanCSV): false} {
		path := save(t, "vrps", text)
		var fs unix.Statfs_t
		if unix.Statfs(path, &fs) != nil || !slices.Contains(localFileSystems, uint32(fs.Type)) {
			t.Skip("needs a temporary directory on a local file system")
		}
		writer := testenv.OK(os.OpenFile(path, os.O_WRONLY, 0))
		if BeingWritten(path, time.Now()) != want || BeingWritten(path, time.Now().Add(writerPatience+time.Minute)) {
			t.Errorf("%q: want %t, and false later", text, want)
		}
		testenv.Must(t, writer.Close())
		if BeingWritten(path, time.Now()) {
			t.Errorf("%q is being written, though it is closed", text)
		}
	}
}

func parsed(text string) *Export {
	return new(testenv.OK(read(strings.NewReader(text), maxExportBytes)))
}

func TestCSVCutBetweenLinesMakesNoRouteInvalid(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lines := rapid.SliceOfNDistinct(rapid.Custom(func(t *rapid.T) string {
			network := netip.AddrFrom4([4]byte{10, rapid.ByteMax(63).Draw(t, "network"), 0, 0})
			p := netip.PrefixFrom(network, rapid.IntRange(10, 16).Draw(t, "length")).Masked()
			return fmt.Sprintf("AS%d,%s,%d,ripe\n", rapid.IntRange(1, 3).Draw(t, "AS"), p, rapid.IntRange(p.Bits(), 16).Draw(t, "maximum"))
		}), 2, 12, rapid.ID).Draw(t, "lines")
		var guard CutGuard
		whole, _ := guard.Table(parsed(longCSVOf(longCSV)+strings.Join(lines, "")), time.Unix(0, 0), time.Hour)
		for n := range lines { // as a slow writer leaves it
			table, _ := guard.Table(parsed(longCSVOf(longCSV)+strings.Join(lines[:n], "")), time.Unix(int64(1+n), 0), time.Hour)
			for i := range 64 * 7 * 3 {
				p := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i % 64), 0, 0}), 10+i/64%7)
				origin := rpki.ASN(1 + i/64/7)
				if p == p.Masked() && table.Validate(p, origin) == rpki.Invalid && whole.Validate(p, origin) != rpki.Invalid {
					t.Fatalf("after %d lines, %s of %s is Invalid", n, p, origin)
				}
			}
		}
	})
}

func TestAVRPThatHasReallyGoneFromTheEndGoes(t *testing.T) {
	const covered, other = "AS1,11.0.0.0/25,25,ripe\n", "AS1,12.0.0.0/8,8,ripe\n"
	long := longCSVOf(longCSV)
	type version struct {
		text   string
		minute int64
		kept   int
	}
	for name, versions := range map[string][]version{
		"once a later file agrees":  {{long + covered, 0, 0}, {long, 1, 1}, {long, 1, 1}, {long, 2, 0}},
		"once its file is too old":  {{long + covered, 0, 0}, {long, 60, 0}},
		"if nothing covers it":      {{long + other, 0, 0}, {long, 1, 0}},
		"if it was not at the end":  {{long + covered + other, 0, 0}, {long + other, 1, 0}},
		"if gzip vouches for it":    {{long + covered, 0, 0}, {gzipped(long), 1, 0}},
		"if the file is very short": {{longCSVOf(2) + covered, 0, 0}, {longCSVOf(2), 1, 0}},
	} {
		var guard CutGuard
		for i, v := range versions {
			x := parsed(v.text)
			if table, kept := guard.Table(x, time.Unix(60*v.minute, 0), time.Hour); kept != v.kept || table.Counts().VRPs() != len(x.VRPs)+kept {
				t.Errorf("%s: version %d keeps %d", name, i, kept)
			}
		}
	}
}
