// Package export reads and writes the exports of RPKI validators, and SLURM files (RFC 8416).
//
// A faulty record costs at most itself, as it would at a cache. A file is refused whole only if it is cut short, if its
// records cannot be told apart, or if so many VRPs are faulty that the others cannot be trusted.
package export

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Export is the content of a validator's file.
type Export struct {
	rpki.Data
	// Expires is the earliest "expires" of any entry, or zero. After it the file is stale.
	// No entry is left out for having expired.
	Expires time.Time
	// Unterminated marks CSV without a final line break, which may have been cut in its last field.
	Unterminated bool
	// Faults are those of the records and the build time.
	Faults rpki.Faults
	// HasASPAList is set if the file has a list for ASPAs, even an empty one.
	HasASPAList bool

	// built is what the file says of itself. modified and changed are its mtime and ctime.
	built, modified, changed time.Time
	// openEnded is set for plain CSV, whose end nothing marks.
	openEnded bool
	damage    damage
}

// Date returns the time from which the export's age counts: its build time, or else the file's modification
// time. Neither is believed if it is later than the file's arrival on this host, or an export that is dated
// ahead would come back to life when that date comes.
func (x *Export) Date(now time.Time) time.Time {
	arrived := x.changed
	if arrived.After(now) {
		arrived = now
	}
	for _, t := range []time.Time{x.built, x.modified} {
		if !t.IsZero() && !t.After(arrived) {
			return t
		}
	}
	return arrived
}

// Load reads a JSON or CSV export, plain or gzip, telling them apart by content. It knows those of
// rpki-client, Routinator, FORT and OctoRPKI.
func Load(path string) (Export, error) {
	f, err := os.Open(path)
	if err != nil {
		return Export{}, err
	}
	defer f.Close()
	var stat unix.Stat_t // fs.FileInfo has no ctime
	if err := unix.Fstat(int(f.Fd()), &stat); err != nil {
		return Export{}, &os.PathError{Op: "stat", Path: path, Err: err}
	}
	x, err := read(f, maxExportBytes)
	if err != nil {
		return Export{}, fmt.Errorf("%s: %w", path, err)
	}
	x.modified = time.Unix(stat.Mtim.Unix())
	x.changed = time.Unix(stat.Ctim.Unix())
	return x, nil
}

var errCut = errors.New("the file is cut short")

func read(r io.Reader, limit int64) (Export, error) {
	r, err := decompress(r)
	if err != nil {
		return Export{}, err
	}
	bounded := http.MaxBytesReader(nil, io.NopCloser(r), limit) // io.LimitReader would feign the end of the file
	text := bufio.NewReaderSize(fileio.Text(bounded), 64<<10)
	head, err := text.Peek(maxPreambleBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return Export{}, readError(err)
	}
	var x Export
	switch start := bytes.TrimSpace(head); {
	case len(start) == 0:
		err = errors.New("the file is empty")
	case start[0] == '{' || start[0] == '[':
		err = x.readJSON(text)
	default:
		_, compressed := r.(*gzip.Reader)
		x.openEnded = !compressed
		err = x.readCSV(text, string(head))
	}
	if err == nil {
		err = x.damage.check()
	}
	if err != nil {
		return Export{}, err
	}
	return x, nil
}

const gzipMagic = "\x1f\x8b"

func decompress(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	magic, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) != gzipMagic {
		return buffered, nil
	}
	z, err := gzip.NewReader(buffered)
	return z, readError(err)
}

// readError puts a failure to read the input in words for an operator.
func readError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return fmt.Errorf("larger than the limit of %d bytes", tooLarge.Limit)
	}
	return err
}

// appendVRP doubles the room, up to the limit. The small steps of append would leave four times the
// list behind as holes that no later step fits.
func (x *Export) appendVRP(v rpki.VRP) {
	if n := len(x.VRPs); n == cap(x.VRPs) {
		x.VRPs = append(make([]rpki.VRP, 0, min(2*n, maxEntries)+1), x.VRPs...)
	}
	x.VRPs = append(x.VRPs, v)
}

// countEntry accounts for the entry that was just added, which expires at a Unix time, if it says so.
func (x *Export) countEntry(expires scalar) error {
	at := expires.unixTime()
	if !at.IsZero() && (x.Expires.IsZero() || at.Before(x.Expires)) {
		x.Expires = at
	}
	if len(x.VRPs)+len(x.RouterKeys)+len(x.ASPAs) > maxEntries {
		return fmt.Errorf("more than the limit of %d entries", maxEntries)
	}
	return nil
}

// itemLimiter feeds a decoder that holds one row or JSON value in memory, and fails if that is too large.
type itemLimiter struct {
	r           io.Reader
	what        string
	read, limit int
	last        byte // the last that was read
}

func (r *itemLimiter) nextItem() { r.read = 0 }

// Read fills p, because json.Decoder scans a run of blanks anew after every read.
func (r *itemLimiter) Read(p []byte) (n int, err error) {
	if r.read == r.limit {
		return 0, fmt.Errorf("%s is larger than the limit of %d bytes", r.what, r.limit)
	}
	for p = p[:min(len(p), r.limit-r.read)]; n < len(p) && err == nil; {
		var more int
		more, err = r.r.Read(p[n:])
		n += more
	}
	r.read += n
	if n > 0 {
		r.last = p[n-1]
	}
	return n, err
}
