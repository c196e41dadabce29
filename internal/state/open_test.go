package state

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/oa"
)

// Each page but the two meta pages is in turn zeroed, overwritten, and made the last. Either nothing was
// lost, or the file is refused and kept.
func TestDamageToAnyPageIsFoundAtTheStart(t *testing.T) {
	source, want := t.TempDir(), records()
	db, err := Open(source)
	check(t, err)
	for i := range 400 {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i >> 8), byte(i)}), 24)
		if want.Own[oa.Origination{Prefix: prefix, Origin: 64496}] = (oa.OwnRecord{Announced: true}); i%100 == 99 {
			check(t, db.SaveOA(want))
		}
	}
	check(t, db.Close())
	whole, err := os.ReadFile(filepath.Join(source, fileName))
	check(t, err)

	size, random, refused := os.Getpagesize(), rand.NewChaCha8([32]byte{}), 0
	for at := 2 * size; at < len(bytes.TrimRight(whole, "\x00")); at += size {
		zeroed, overwritten := bytes.Clone(whole), bytes.Clone(whole)
		clear(zeroed[at : at+size])
		_, _ = random.Read(overwritten[at : at+size])
		for _, content := range [][]byte{zeroed, overwritten, whole[:at]} {
			dir := t.TempDir()
			check(t, os.WriteFile(filepath.Join(dir, fileName), content, 0o600))
			got, err := read(dir)
			if err == nil {
				if !reflect.DeepEqual(got, want) {
					t.Errorf("damage at byte %d has cost records without a word", at)
				}
				continue
			}
			refused++
			if after, _ := os.ReadFile(filepath.Join(dir, fileName)); !strings.Contains(err.Error(), "move it aside") || !bytes.Equal(after, content) {
				t.Errorf("at byte %d: %v; unchanged: %t", at, err, bytes.Equal(after, content))
			}
		}
	}
	if refused == 0 {
		t.Error("no damage was found")
	}
}

func TestTheDirectoryStaysTakenWithoutItsDatabase(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	db, err := Open(dir)
	check(t, err)
	defer db.Close()
	check(t, os.Remove(filepath.Join(dir, fileName)))
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "another gateway") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyWhatACrashLeftHalfWrittenIsRemoved(t *testing.T) {
	dir := t.TempDir()
	stays := map[string]bool{".rpki.snapshot.3141": false, ".isthmus.db.0": false, "rpki.snapshot": true, "isthmus.db.1": true, ".isthmus.db.old": true}
	for name := range stays {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte("half"), 0o600))
	}
	_, err := read(dir)
	check(t, err)
	for name, want := range stays {
		if _, err := os.Stat(filepath.Join(dir, name)); (err == nil) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// An earlier release locks only the file, and may write to it while its successor waits.
func TestAFileThatGrowsDuringTheWaitIsNotDamaged(t *testing.T) {
	dir := t.TempDir()
	earlier, err := bbolt.Open(filepath.Join(dir, fileName), 0o600, nil)
	check(t, err)
	check(t, earlier.Update(writeFormat))
	stopped := make(chan error, 1)
	time.AfterFunc(100*time.Millisecond, func() {
		err := earlier.Update(func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put([]byte("last"), make([]byte, 1<<18)) })
		stopped <- errors.Join(err, earlier.Close())
	})
	_, err = read(dir)
	check(t, <-stopped)
	if err != nil && !strings.Contains(err.Error(), "another gateway") { // a slow disk may outlast the wait
		t.Error(err)
	}
}
