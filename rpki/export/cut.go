package export

import (
	"errors"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/rpki"
)

// JSON and gzip show where they end. Plain CSV does not: cut between two lines, it reads like a whole file.

// BeingWritten reports whether the file may be plain CSV, has changed lately, and is still open for writing. Linux tells
// that only to the file's owner and to root, so false proves nothing.
func BeingWritten(path string, now time.Time) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || now.Sub(info.ModTime()) > writerPatience {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close() // which ends the lease
	var first [1]byte
	if n, _ := f.Read(first[:]); n == 1 && (first[0] == '{' || first[0] == gzipMagic[0]) {
		return false
	}
	var fs unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &fs) != nil || !slices.Contains(localFileSystems, uint32(fs.Type)) {
		return false
	}
	_, err = unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}

// localFileSystems refuse a read lease only while there is a writer. NFS and SMB have other reasons too.
var localFileSystems = []uint32{
	unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC,
}

// CutGuard follows the successive versions of one export, so that one which has lost its end makes no route Invalid.
// The zero value is ready.
type CutGuard struct {
	// whole is the last version that was taken for whole, and wholeEnd how it ended.
	whole    *rpki.Table
	wholeEnd ending
	// suspect is how the version after that ended, if it seemed cut.
	suspect ending
}

// ending is the last VRP in a file, and the file's date.
type ending struct {
	vrp  rpki.VRP
	date time.Time
}

// Table returns the data to use for x, whose date is given. If x is plain CSV that has shrunk and lacks the last VRP of
// the version before, that includes as many of the missing VRPs as it takes to keep their routes from turning Invalid.
// They go when a later file ends as x does, or comes maxAge after theirs. With a maxAge of 0, none is kept.
func (g *CutGuard) Table(x *Export, date time.Time, maxAge time.Duration) (table *rpki.Table, kept int) {
	table = rpki.NewTable(x.Data)
	end := ending{date: date}
	if len(x.VRPs) > 0 {
		end.vrp = x.VRPs[len(x.VRPs)-1]
	}
	before := g.whole.Counts().VRPs()
	lostEnd := before >= longCSV && table.Counts().VRPs() < before && !table.HasVRP(g.wholeEnd.vrp)
	confirmed := end.vrp.Prefix.IsValid() && end.vrp == g.suspect.vrp && date.After(g.suspect.date)
	if !x.openEnded || !lostEnd || confirmed || maxAge == 0 || date.Sub(g.wholeEnd.date) >= maxAge {
		*g = CutGuard{whole: table, wholeEnd: end}
		return table, 0
	}
	g.suspect = end
	completed := complete(x.Data, table, g.whole)
	return completed, completed.Counts().VRPs() - table.Counts().VRPs()
}

// complete adds to the data of table those VRPs of whole that cover one of its own, and then all that any of them cover.
// The routes of the others are covered by nothing, and so are NotFound.
func complete(data rpki.Data, table, whole *rpki.Table) *rpki.Table {
	var missing, onePerPrefix []rpki.VRP // a prefix may have thousands
	for v := range whole.VRPs() {
		if !table.HasVRP(v) {
			missing = append(missing, v)
			onePerPrefix = append(onePerPrefix, rpki.VRP{Prefix: v.Prefix, MaxLength: uint8(v.Prefix.Bits())})
		}
	}
	missingPrefixes := rpki.NewTable(rpki.Data{VRPs: onePerPrefix})
	var covering []rpki.VRP
	for v := range table.VRPs() {
		covering = slices.AppendSeq(covering, missingPrefixes.Covering(v.Prefix))
	}
	above := rpki.NewTable(rpki.Data{VRPs: covering})
	data.VRPs = slices.Clip(data.VRPs)
	for _, v := range missing {
		if covers(table, v.Prefix) || covers(above, v.Prefix) {
			data.VRPs = append(data.VRPs, v)
		}
	}
	return rpki.NewTable(data)
}

func covers(t *rpki.Table, p netip.Prefix) bool {
	for range t.Covering(p) {
		return true
	}
	return false
}
