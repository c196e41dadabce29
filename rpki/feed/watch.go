package feed

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// stamp is how some files looked from outside. A file that cannot be seen is nil.
// Polling it works across renames, swapped symbolic links and network file systems alike.
type stamp []fs.FileInfo

func stampOf(paths ...string) stamp {
	s := make(stamp, len(paths))
	for i, path := range paths {
		s[i], _ = os.Stat(path) // Reading the file will tell what is wrong.
	}
	return s
}

func (s stamp) equal(o stamp) bool {
	return slices.EqualFunc(s, o, func(a, b fs.FileInfo) bool {
		if a == nil || b == nil {
			return a == nil && b == nil
		}
		return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
	})
}

// watch calls load when the files differ from how they looked when last read, and have come to
// rest; or at once on reread.
func watch(ctx context.Context, paths []string, read stamp, reread wake.Signal, load func()) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for seen := read; ; {
		select {
		case <-ctx.Done():
			return
		case <-reread:
			read = stampOf(paths...)
			load()
		case <-ticker.C:
			now := stampOf(paths...)
			if now.equal(seen) && !now.equal(read) {
				read = now
				load()
			}
			seen = now
		}
	}
}
