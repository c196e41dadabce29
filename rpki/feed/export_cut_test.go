package feed

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

func TestAFaultyVRPShowsUntilItIsMended(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "vrps")
		r.write(path, csvOf(vrpA)+"AS1,10.0.0.0/8,7\n")
		r.start(Config{File: path})
		r.expect(vrps(vrpA))
		s := r.Status().Sources[0]
		if !s.Up || s.Errors["bad-record"] != 1 || s.FaultyVRPs != 1 || !strings.HasPrefix(s.FirstFault, "line 3: ") || r.timesLogged("reason=bad-record") != 1 {
			t.Errorf("%+v", s)
		}
		r.write(path, csvOf(vrpA))
		r.pass(settle)
		if s := r.Status().Sources[0]; s.ExportFaults != (ExportFaults{}) {
			t.Errorf("%+v", s)
		}
	})
}

func TestCSVThatLosesItsEndKeepsACoveredVRP(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		var all []rpki.VRP
		for i := range 200 {
			all = append(all, rpki.VRP{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(i), 0, 0}), 16), MaxLength: 16, ASN: 1})
		}
		customer := rpki.VRP{Prefix: netip.MustParsePrefix("11.199.1.0/24"), MaxLength: 24, ASN: 2}
		path := filepath.Join(t.TempDir(), "vrps")
		r.write(path, csvOf(append(all, customer, vrpA)...))
		r.start(Config{File: path, FileMaxAge: time.Hour})
		r.published()
		r.write(path, csvOf(all...))
		r.pass(settle)
		r.expect(vrps(append(all, customer)...))
		if s := r.Status().Sources[0]; s.KeptVRPs != 1 || s.Errors["cut-export"] != 1 {
			t.Errorf("%+v", s)
		}
		r.pass(time.Minute)
		testenv.Must(t, os.Chtimes(path, time.Time{}, time.Now()))
		r.pass(settle)
		r.expect(vrps(all...))
	})
}

func TestCSVIsReadOnceItsWriterHasClosedIt(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "vrps")
		r.write(path, csvOf(vrpA))
		writer := testenv.OK(os.OpenFile(path, os.O_WRONLY, 0))
		defer writer.Close()
		if !export.BeingWritten(path, time.Now()) {
			t.Skip("needs a temporary directory on a local file system")
		}
		r.start(Config{File: path})
		r.pass(time.Minute)
		r.expect()
		testenv.Must(t, writer.Close())
		r.pass(settle)
		r.expect(vrps(vrpA))
	})
}
